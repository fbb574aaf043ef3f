#include "estimate/blind/scout.hpp"

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"
#include "estimate/raster.hpp"

namespace proxlens {
namespace {

constexpr Index kCell = 32;
/// Edges are looked for in the means of blocks this wide, where noise has faded and blurred edges are steep.
constexpr Index kBlock = 4, kBlocks = kCell / kBlock;

struct Cell {
  /// The structure tensor.
  double yy = 0, xx = 0, yx = 0;
  /// Large if edges are both strong and narrow, along y and along x.
  double steepness = 0;
  float mean = 0, brightest = 0, top_sample = 0;
};

/// `grey` holds the cell's rows from `left` on.
Cell measure_cell(const Raster& grey, Index left) {
  std::array<std::array<double, kBlocks>, kBlocks> blocks{};
  for (Index y = 0; y < kCell; ++y)
    for (Index x = 0; x < kCell; ++x) blocks[y / kBlock][x / kBlock] += grey.row(y)[left + x];
  Cell cell{.brightest = -INFINITY};
  for_each_position({1, kBlocks - 1, kBlocks - 1}, [&](const Extent& at) {
    const double here = blocks[at[kY]][at[kX]];
    const double dy = blocks[at[kY] + 1][at[kX]] - here, dx = blocks[at[kY]][at[kX] + 1] - here;
    cell.yy += dy * dy;
    cell.xx += dx * dx;
    cell.yx += dy * dx;
    cell.mean += static_cast<float>(here / std::pow(kBlock * (kBlocks - 1), 2));
    cell.brightest = std::max(cell.brightest, static_cast<float>(here / (kBlock * kBlock)));
  });

  cell.steepness = INFINITY;
  for (const Index step : {Index{1}, grey.shape.width()}) {
    double near = 0, far = 0;
    for (Index y = 0; y < kCell - kBlock; y += 2) {
      for (const float& here : std::span(grey.row(y) + left, kCell - kBlock)) {
        const double one = (&here)[step] - here, several = (&here)[kBlock * step] - here;
        near += one * one * one * one;
        far += several * several * several * several;
      }
    }
    cell.steepness = std::min(cell.steepness, far > 0 ? near * near / far : 0);
  }
  return cell;
}

/// A row of cells. Their missing samples are filled in.
void measure_band(const Observation& seen, std::span<Cell> cells) {
  const Strided<float>& samples = seen.samples.view();
  if (seen.statistics.missing > 0) fill_gaps(samples);
  Raster grey(samples.shape.size);
  std::vector<float> tops(samples.shape.width(), -INFINITY);
  const float share = 1.0F / samples.shape.channels;
  for_each_sample({samples.shape.channels, {1, kCell, 1}}, [&](Index channel, const Extent& at) {
    const float* from = &samples(channel, at);
    float* to = grey.row(at[kY]);
    for (Index x = 0; x < std::ssize(tops); ++x) {
      to[x] += share * from[x * samples.stride[kX]];
      tops[x] = std::max(tops[x], from[x * samples.stride[kX]]);
    }
  });
  for (Index i = 0; i < std::ssize(cells); ++i) {
    cells[i] = measure_cell(grey, i * kCell);
    cells[i].top_sample = std::ranges::max(std::span(tops).subspan(i * kCell, kCell));
  }
}

/// A bright sky is as even as paper, but has no marks on it, so cells with edges count for more.
bool looks_like_a_document(const std::vector<Cell>& cells) {
  constexpr double kLeastShare = 0.45;
  const auto marks = [](const Cell& cell) { return std::sqrt(cell.yy + cell.xx); };
  std::vector<float> brightest;
  double mean_marks = 0;
  for (const Cell& cell : cells) {
    brightest.push_back(cell.brightest);
    mean_marks += marks(cell) / cells.size();
  }
  const float paper = quantile(brightest, 0.98);
  double share = 0;
  for (const Cell& cell : cells)
    if (cell.brightest > 0.85 * paper && cell.mean > 0.6 * cell.brightest)
      share += (1 + marks(cell) / mean_marks) / (2.0 * cells.size());
  return share > kLeastShare;
}

/// In cells. An edge tells only of the blur across it, so it is the weakest direction that counts.
Extent find_best_edges(const std::vector<Cell>& cells, const Shape& shape) {
  constexpr Index kWindow = 14;
  const Extent window{1, std::min(kWindow, shape.height()), std::min(kWindow, shape.width())};
  Extent best{};
  double most = -INFINITY;
  for_each_position(
      {1, shape.height() - window[kY] + 1, shape.width() - window[kX] + 1}, [&](const Extent& corner) {
        double yy = 0, xx = 0, yx = 0;
        for_each_position(window, [&](const Extent& at) {
          const Cell& cell = cells[shape.offset(0, {0, corner[kY] + at[kY], corner[kX] + at[kX]})];
          yy += cell.yy;
          xx += cell.xx;
          yx += cell.yx;
        });
        const double weakest = yy + xx - std::hypot(yy - xx, 2 * yx);
        if (weakest <= most) return;
        most = weakest;
        best = {0, corner[kY] + window[kY] / 2, corner[kX] + window[kX] / 2};
      });
  return best;
}

/// In cells. The roots keep one speck or date stamp from deciding it.
Extent find_steepest(const std::vector<Cell>& cells, const Shape& shape) {
  Extent best{};
  double most = 0;
  for_each_position(shape.size, [&](const Extent& centre) {
    double sum = 0;
    for_each_near(shape, centre, {0, 2, 2}, [&](const Extent& at) {
      sum += std::sqrt(std::sqrt(cells[shape.offset(0, at)].steepness));
    });
    if (sum <= most) return;
    most = sum;
    best = centre;
  });
  return best;
}

}  // namespace

Window box_around(const Extent& centre, const Extent& size, const Window& area) {
  Window box = area;
  for (const int axis : {kY, kX}) {
    box.size[axis] = std::min(size[axis], area.size[axis]);
    box.start[axis] = std::clamp(centre[axis] - box.size[axis] / 2, area.start[axis],
                                 area.start[axis] + area.size[axis] - box.size[axis]);
  }
  return box;
}

Scouting scout(Context& context, const ImageReader& reader, const Window& area) {
  constexpr Index kMostCells = 256;  // a side
  const Shape shape{
      1, {1, std::min(area.size[kY] / kCell, kMostCells), std::min(area.size[kX] / kCell, kMostCells)}};
  const Window seen = box_around({0, area.start[kY] + area.size[kY] / 2, area.start[kX] + area.size[kX] / 2},
                                 {1, kCell * shape.height(), kCell * shape.width()}, area);
  std::vector<Cell> cells(shape.pixels());
  SampleStatistics statistics;
  for (Index row = 0; row < shape.height(); ++row) {
    context.throw_if_cancelled();
    const Observation band =
        reader.read({0, {0, seen.start[kY] + row * kCell, seen.start[kX]}, {1, kCell, seen.size[kX]}});
    statistics.add(band.statistics);
    measure_band(band, std::span(cells).subspan(row * shape.width(), shape.width()));
  }

  // Compression ripples, so samples that were clipped can fall a little short. Paper hides nothing brighter.
  Scouting found{.is_a_document = looks_like_a_document(cells)};
  found.ceiling = found.is_a_document ? INFINITY : 0.98 * reader.sensor().clipping_level(statistics);
  // Clipped lights have sharp edges whatever the blur.
  for (Cell& cell : cells) {
    if (cell.top_sample < found.ceiling) continue;
    cell = {.yy = cell.yy / 8, .xx = cell.xx / 8, .yx = cell.yx / 8};
  }
  const auto place_of = [&](const Extent& cell, Index within) {
    return Extent{0, seen.start[kY] + cell[kY] * kCell + within, seen.start[kX] + cell[kX] * kCell + within};
  };
  found.best_edges = place_of(find_best_edges(cells, shape), 0);
  found.steepest = place_of(find_steepest(cells, shape), kCell / 2);
  return found;
}

}  // namespace proxlens
