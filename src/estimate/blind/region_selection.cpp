#include "estimate/blind/region_selection.hpp"

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"
#include "estimate/crops.hpp"
#include "estimate/raster.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// The quantile of the cells' maxima taken as the paper's level, which skips a few highlights.
  static constexpr double kPaperQuantile = 0.98;
  /// A paper cell's maximum over that level, and its mean over its maximum. Lower admits shaded pages.
  static constexpr double kMinPaperLevel = 0.85, kMinPaperMean = 0.6;
  /// The weighted fraction of paper cells that makes a document. Lower mistakes more photographs for one.
  static constexpr double kMinPaperFraction = 0.45;
  /// Compression artefacts leave clipped samples slightly below the clipping level.
  static constexpr double kSaturationFraction = 0.98;
};

constexpr Index kCell = 32;
/// Gradients are taken between means of blocks this wide, which suppresses noise and steepens blurred edges.
constexpr Index kBlock = 4, kBlocks = kCell / kBlock;

struct Cell {
  /// The structure tensor.
  double yy = 0, xx = 0, yx = 0;
  /// Large if edges are both strong and narrow, along y and along x.
  double steepness = 0;
  float mean = 0, block_max = 0, max_sample = 0;
};

/// `grey` holds the cell's rows from `left` on.
Cell measure_cell(const Raster& grey, Index left) {
  std::array<std::array<double, kBlocks>, kBlocks> blocks{};
  for (Index y = 0; y < kCell; ++y)
    for (Index x = 0; x < kCell; ++x) blocks[y / kBlock][x / kBlock] += grey.row(y)[left + x];
  Cell cell{.block_max = -INFINITY};
  for_each_position({1, kBlocks - 1, kBlocks - 1}, [&](const Extent& at) {
    const double here = blocks[at[kY]][at[kX]];
    const double dy = blocks[at[kY] + 1][at[kX]] - here, dx = blocks[at[kY]][at[kX] + 1] - here;
    cell.yy += dy * dy;
    cell.xx += dx * dx;
    cell.yx += dy * dx;
    cell.mean += static_cast<float>(here / std::pow(kBlock * (kBlocks - 1), 2));
    cell.block_max = std::max(cell.block_max, static_cast<float>(here / (kBlock * kBlock)));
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

/// Measures one row of cells, after inpainting its missing samples.
void measure_band(const Observation& observation, std::span<Cell> cells) {
  const Strided<float>& samples = observation.samples.view();
  if (observation.statistics.missing > 0) host_passes().fill_gaps(samples);
  Raster grey(samples.shape.size);
  std::vector<float> column_max(samples.shape.width(), -INFINITY);
  const float fraction = 1.0F / samples.shape.channels;
  for_each_sample({samples.shape.channels, {1, kCell, 1}}, [&](Index channel, const Extent& at) {
    const float* from = &samples(channel, at);
    float* to = grey.row(at[kY]);
    for (Index x = 0; x < std::ssize(column_max); ++x) {
      to[x] += fraction * from[x * samples.stride[kX]];
      column_max[x] = std::max(column_max[x], from[x * samples.stride[kX]]);
    }
  });
  for (Index i = 0; i < std::ssize(cells); ++i) {
    cells[i] = measure_cell(grey, i * kCell);
    cells[i].max_sample = std::ranges::max(std::span(column_max).subspan(i * kCell, kCell));
  }
}

/// A bright sky is as uniform as paper but has no marks, so cells with edges get more weight.
bool looks_like_a_document(const std::vector<Cell>& cells) {
  const auto edge_strength = [](const Cell& cell) { return std::sqrt(cell.yy + cell.xx); };
  std::vector<float> block_max;
  double mean_edge_strength = 0;
  for (const Cell& cell : cells) {
    block_max.push_back(cell.block_max);
    mean_edge_strength += edge_strength(cell) / cells.size();
  }
  const float paper_level = quantile(block_max, Parameters::kPaperQuantile);
  double fraction = 0;
  for (const Cell& cell : cells)
    if (cell.block_max > Parameters::kMinPaperLevel * paper_level &&
        cell.mean > Parameters::kMinPaperMean * cell.block_max)
      fraction += (1 + edge_strength(cell) / mean_edge_strength) / (2.0 * cells.size());
  return fraction > Parameters::kMinPaperFraction;
}

/// Returns cell coordinates. An edge constrains only the blur across it, so this maximises the structure
/// tensor's minor eigenvalue.
Extent find_patch_centre(const std::vector<Cell>& cells, const Shape& shape) {
  constexpr Index kWindow = 14;
  const Extent window{1, std::min(kWindow, shape.height()), std::min(kWindow, shape.width())};
  Extent best{};
  double best_score = -INFINITY;
  const Extent corners{1, shape.height() - window[kY] + 1, shape.width() - window[kX] + 1};
  for_each_position(corners, [&](const Extent& corner) {
    double yy = 0, xx = 0, yx = 0;
    for_each_position(window, [&](const Extent& at) {
      const Cell& cell = cells[shape.offset(0, {0, corner[kY] + at[kY], corner[kX] + at[kX]})];
      yy += cell.yy;
      xx += cell.xx;
      yx += cell.yx;
    });
    const double minor_eigenvalue = yy + xx - std::hypot(yy - xx, 2 * yx);
    if (minor_eigenvalue <= best_score) return;
    best_score = minor_eigenvalue;
    best = {0, corner[kY] + window[kY] / 2, corner[kX] + window[kX] / 2};
  });
  return best;
}

/// Returns cell coordinates. The fourth root keeps one speck or date stamp from dominating.
Extent find_sharpest_point(const std::vector<Cell>& cells, const Shape& shape) {
  Extent best{};
  double best_score = 0;
  for_each_position(shape.size, [&](const Extent& centre) {
    double sum = 0;
    for_each_near(shape, centre, {0, 2, 2}, [&](const Extent& at) {
      sum += std::sqrt(std::sqrt(cells[shape.offset(0, at)].steepness));
    });
    if (sum <= best_score) return;
    best_score = sum;
    best = centre;
  });
  return best;
}

}  // namespace

RegionSelection select_regions(Context& context, const ImageReader& reader, const Window& area) {
  constexpr Index kMaxCells = 256;  // a side
  const Shape shape{
      1, {1, std::min(area.size[kY] / kCell, kMaxCells), std::min(area.size[kX] / kCell, kMaxCells)}};
  const Window covered =
      box_around(centre_of(area), {1, kCell * shape.height(), kCell * shape.width()}, area);
  std::vector<Cell> cells(shape.pixels());
  SampleStatistics statistics;
  for (Index row = 0; row < shape.height(); ++row) {
    context.throw_if_cancelled();
    const Observation band = reader.read(
        {0, {0, covered.start[kY] + row * kCell, covered.start[kX]}, {1, kCell, covered.size[kX]}});
    statistics.add(band.statistics);
    measure_band(band, std::span(cells).subspan(row * shape.width(), shape.width()));
  }

  // A document's white is paper, and is not treated as saturated.
  RegionSelection regions{.is_a_document = looks_like_a_document(cells)};
  regions.saturation_level =
      regions.is_a_document ? INFINITY
                            : Parameters::kSaturationFraction * reader.sensor().clipping_level(statistics);
  // Saturated highlights have sharp edges whatever the blur, so down-weight their cells.
  for (Cell& cell : cells) {
    if (cell.max_sample < regions.saturation_level) continue;
    cell = {.yy = cell.yy / 8, .xx = cell.xx / 8, .yx = cell.yx / 8};
  }
  const auto to_pixels = [&](const Extent& cell, Index within) {
    return Extent{0, covered.start[kY] + cell[kY] * kCell + within,
                  covered.start[kX] + cell[kX] * kCell + within};
  };
  regions.patch_centre = to_pixels(find_patch_centre(cells, shape), 0);
  regions.sharpest_point = to_pixels(find_sharpest_point(cells, shape), kCell / 2);
  return regions;
}

}  // namespace proxlens::blind
