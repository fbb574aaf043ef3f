#include "estimate/blind/spatially_varying.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "estimate/blind/kernel_scorer.hpp"
#include "estimate/blind/refinement.hpp"
#include "estimate/blind/support.hpp"
#include "estimate/crops.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// A local kernel more similar than this to its start is not refined. Higher follows subtler variation.
  static constexpr double kMaxSimilarity = 0.97;
  /// A local kernel must gain this score, and stay this similar to its start. Lower accepts more failures.
  static constexpr double kMinScoreGain = 0.5, kMinSimilarity = 0.6;
};

/// The kernel re-estimated in one cell, if it clearly differs from `start` and scores clearly higher.
std::optional<Raster> local_kernel(Context& context, const SearchSettings& search, const Window& cell,
                                   const Raster& start, const Candidate& global) {
  constexpr Index kSide = 288;
  PyramidKernel estimate = PyramidKernel::of(start, 20);
  const Extent centre = centre_of(cell);
  const Index side = std::max<Index>(2 * kSide, 6 * longer_side(start));
  const Patch patch(search.source, box_around(centre, {1, side, side}, cell), centre);
  if (!patch.has_detail()) return {};

  const Refinement refinement(context, patch, global.tone, search.max_side, search.regions.is_a_document);
  const Raster before = estimate.kernel;
  refinement.improve(estimate);
  if (similarity(before, estimate.kernel) > Parameters::kMaxSimilarity) return {};
  const Raster local = refinement.finish(std::move(estimate), kSide);
  const KernelScorer scorer(context, patch, global.tone, longer_side(start));
  const double score_gain =
      score(scorer.features(local, BlurKind::shake)) - score(scorer.features(start, global.kind));
  if (score_gain < Parameters::kMinScoreGain || similarity(start, local) < Parameters::kMinSimilarity)
    return {};
  // Align with `start`, or neighbouring cells of the result would be misregistered.
  return shifted(local, align(start, local).shift);
}

}  // namespace

PsfGrid estimate_psf_grid(Context& context, const SearchSettings& search, const Candidate& global) {
  const Extent& frame = search.area.size;
  const Index side = std::max<Index>(250, 4 * longer_side(global.kernel));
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
    const Extent centre = centre_of(boxes[cell]);
    return std::hypot(centre[kY] - to[kY], centre[kX] - to[kX]);
  };

  // Work outwards from the global kernel's patch, warm-starting each cell from the nearest finished one.
  std::vector<Index> order(boxes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {},
                           [&](Index cell) { return distance(cell, search.regions.patch_centre); });
  std::vector<Raster> kernels(boxes.size());
  Index differing = 0;
  for (auto next = order.begin(); next != order.end(); ++next) {
    const auto from_next = [&](Index cell) { return distance(cell, centre_of(boxes[*next])); };
    const auto nearest = std::ranges::min_element(order.begin(), next, {}, from_next);
    const Raster& start = nearest == next ? global.kernel : kernels[*nearest];
    const std::optional<Raster> local = local_kernel(context, search, boxes[*next], start, global);
    differing += local.has_value();
    kernels[*next] = local.value_or(start);
  }
  // Rotation changes the blur all over the frame, so a single differing cell among many is probably an error.
  if (differing < (cells.pixels() > 3 ? 2 : 1)) return {};

  Extent size{1, 1, 1};
  for (const Raster& kernel : kernels)
    for (const int axis : {kY, kX}) size[axis] = std::max(size[axis], kernel.shape.size[axis]);
  PsfGrid grid{.rows = cells.height(), .columns = cells.width()};
  for (const Raster& kernel : kernels) grid.cells.push_back(to_kernel(centred_in(kernel, size)));
  return grid;
}

}  // namespace proxlens::blind
