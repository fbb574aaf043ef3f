#include "psf/grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/source.hpp"
#include "proxlens/error.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"

namespace proxlens {

void PsfGrid::add_channel(const std::vector<Kernel>& kernels) {
  if (cells.empty()) cells.resize(kernels.size(), {{0, kernels[0].shape.size}, {}});
  for (std::size_t i = 0; i < cells.size(); ++i) {
    ++cells[i].shape.channels;
    cells[i].taps.insert(cells[i].taps.end(), kernels[i].taps.begin(), kernels[i].taps.end());
  }
}

Kernel PsfGrid::between(double row, double column) const {
  Kernel blend{cells[0].shape, std::vector<double>(cells[0].taps.size())};
  for_each_position({1, 2, 2}, [&](const Extent& corner) {
    const Index y = static_cast<Index>(row) + corner[kY], x = static_cast<Index>(column) + corner[kX];
    const double weight = (1 - std::abs(row - y)) * (1 - std::abs(column - x));
    if (weight <= 0) return;
    for (std::size_t i = 0; i < blend.taps.size(); ++i) blend.taps[i] += weight * cell(y, x).taps[i];
  });
  return blend;
}

double PsfGrid::coordinate(int axis, double position, const Extent& image) const {
  const Window frame = covers.value_or(Window{.size = image});
  const Index count = axis == kY ? rows : columns;
  return std::clamp((position - frame.start[axis] + 0.5) * count / frame.size[axis] - 0.5, 0.0, count - 1.0);
}

PsfGrid make_grid(const Psf& psf, const Shape& image, const std::string& name) {
  const auto* all = std::get_if<ImageView>(&psf);
  if (!all) throw UsageError("`psf_grid` needs an array of PSFs, not the name of a model");
  if (image.axes() == 3) throw Error("`psf_grid` is for pictures, not volumes");
  // One PSF is a grid of one cell, as --save-psf may write.
  if (all->shape.size() == 2) return {.rows = 1, .columns = 1, .cells = {make_kernel(psf, image, {}, name)}};
  const std::size_t axes = all->shape.size();
  if ((axes != 4 && axes != 5) || sample_count(all->shape) == 0)
    throw Error(fmt::format("`psf_grid`: {} is {}, but a grid is rows x columns x height x width", name,
                            fmt::join(all->shape, " x ")));
  if (!all->strides.empty() && all->strides.size() != axes)
    throw UsageError(name + " needs one stride for each axis");
  PsfGrid grid{.rows = all->shape[0], .columns = all->shape[1]};
  if (std::max(grid.rows, grid.columns) > PsfGrid::kMaxCells || sample_count(all->shape) > kMaxPsfSamples)
    throw Error(fmt::format("{} is too large: a grid may have {} cells a side, and 2^28 samples", name,
                            PsfGrid::kMaxCells));

  std::vector<Index> strides = all->strides;
  if (strides.empty())
    for (const Index stride : packed_strides(all->shape)) strides.push_back(stride * bytes_of(all->type));
  for_each_position({1, grid.rows, grid.columns}, [&](const Extent& at) {
    const ImageView cell{static_cast<const char*>(all->data) + at[kY] * strides[0] + at[kX] * strides[1],
                         all->type,
                         {all->shape.begin() + 2, all->shape.end()},
                         {strides.begin() + 2, strides.end()}};
    grid.cells.push_back(make_kernel(
        cell, image, {}, fmt::format("{}, in row {} and column {},", name, at[kY] + 1, at[kX] + 1)));
  });
  return grid;
}

Image samples_of(const Kernel& kernel, const PsfGrid& grid) {
  const Shape& shape = kernel.shape;
  std::vector<Index> sizes{shape.height(), shape.width()};
  if (shape.depth() > 1) sizes.insert(sizes.begin(), shape.depth());
  if (shape.channels > 1) sizes.insert(sizes.begin(), shape.channels);
  if (!grid.empty()) sizes.insert(sizes.begin(), {grid.rows, grid.columns});
  Image samples(sizes);
  auto next = samples.samples().begin();
  for (const Kernel& cell : grid.empty() ? std::span(&kernel, 1) : std::span(grid.cells))
    next = std::ranges::copy(cell.taps, next).out;
  return samples;
}

}  // namespace proxlens
