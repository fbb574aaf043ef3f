#include "estimate/blind/turning.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "estimate/blind/judge.hpp"
#include "estimate/blind/refinement.hpp"
#include "estimate/blind/support.hpp"

namespace proxlens {
namespace {

/// The cell's own kernel, if it has one that is clearly another than `start`, and clearly better there.
std::optional<Raster> own_kernel(Context& context, const Search& search, const Window& cell,
                                 const Raster& start, const Candidate& found) {
  constexpr Index kSide = 288;
  constexpr double kMostLikeness = 0.97, kLeastLead = 0.5;
  Draft draft = Draft::of(start, 20);
  const Extent centre{0, cell.start[kY] + cell.size[kY] / 2, cell.start[kX] + cell.size[kX] / 2};
  const Index side = std::max<Index>(2 * kSide, 6 * longer_side(start));
  const Site site(search.reading, box_around(centre, {1, side, side}, cell), centre);
  if (!site.has_detail()) return {};

  const Refinement refinement(context, site, found.light, search.most, search.scouting.is_a_document);
  const Raster before = draft.kernel;
  refinement.improve(draft);
  if (likeness(before, draft.kernel) > kMostLikeness) return {};
  const Raster own = refinement.finish(std::move(draft), kSide);
  const Judge judge(context, site, found.light, longer_side(start));
  const double lead = merit(judge.hear(own, BlurKind::shake)) - merit(judge.hear(start, found.kind));
  if (lead < kLeastLead || likeness(start, own) < 0.6) return {};
  // Or the parts of the result would not meet.
  return moved(own, match(start, own).shift);
}

}  // namespace

PsfGrid follow_over_frame(Context& context, const Search& search, const Candidate& found) {
  const Extent& frame = search.area.size;
  const Index side = std::max<Index>(250, 4 * longer_side(found.kernel));
  const auto count = [&](int axis) {
    return std::clamp<Index>(frame[axis] / side, 1, frame[axis] > 2000 ? 4 : 3);
  };
  const Shape cells{1, {1, count(kY), count(kX)}};
  if (cells.pixels() < 2) return {};
  std::vector<Window> boxes;
  for_each_position(cells.size, [&](const Extent& at) {
    Window& box = boxes.emplace_back(search.area);
    for (const int axis : {kY, kX}) {
      box.start[axis] += at[axis] * frame[axis] / cells.size[axis];
      box.size[axis] /= cells.size[axis];
    }
  });
  const auto distance = [&](Index cell, const Extent& to) {
    const Window& box = boxes[cell];
    return std::hypot(box.start[kY] + box.size[kY] / 2 - to[kY], box.start[kX] + box.size[kX] / 2 - to[kX]);
  };

  // Outwards from where the kernel was found, each cell starts from the nearest that is done.
  std::vector<Index> order(boxes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index cell) { return distance(cell, search.scouting.best_edges); });
  std::vector<Raster> kernels(boxes.size());
  Index differing = 0;
  for (auto next = order.begin(); next != order.end(); ++next) {
    const Window& box = boxes[*next];
    const Extent centre{0, box.start[kY] + box.size[kY] / 2, box.start[kX] + box.size[kX] / 2};
    const auto nearest =
        std::ranges::min_element(order.begin(), next, {}, [&](Index cell) { return distance(cell, centre); });
    const Raster& start = nearest == next ? found.kernel : kernels[*nearest];
    const std::optional<Raster> own = own_kernel(context, search, box, start, found);
    differing += own.has_value();
    kernels[*next] = own.value_or(start);
  }
  // A turn changes the blur all over the frame. One odd cell among many is more likely a mistake.
  if (differing < (cells.pixels() > 3 ? 2 : 1)) return {};

  Extent size{1, 1, 1};
  for (const Raster& kernel : kernels)
    for (const int axis : {kY, kX}) size[axis] = std::max(size[axis], kernel.shape.size[axis]);
  PsfGrid grid{.rows = cells.height(), .columns = cells.width()};
  for (const Raster& kernel : kernels) grid.cells.push_back(to_kernel(centred_in(kernel, size)));
  return grid;
}

}  // namespace proxlens
