#include "psf/grid.hpp"

#include <fmt/format.h>

#include "core/source.hpp"
#include "proxlens/error.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"

namespace proxlens {

PsfGrid make_grid(const Psf& psf, const Shape& image, const std::string& name) {
  const auto* all = std::get_if<ImageView>(&psf);
  if (!all) throw UsageError("--psf-grid needs an array of PSFs, not the name of a model");
  if (image.axes() == 3) throw Error("--psf-grid is for pictures, not volumes");
  // One PSF is a grid of one cell, as --save-psf may write.
  if (all->shape.size() == 2) return {.rows = 1, .columns = 1, .cells = {make_kernel(psf, image, {}, name)}};
  if (all->shape.size() != 4 || sample_count(all->shape) == 0)
    throw Error(fmt::format("--psf-grid: {} is {}, but a grid is rows x columns x height x width", name,
                            fmt::join(all->shape, " x ")));
  if (!all->strides.empty() && all->strides.size() != 4)
    throw UsageError(name + " needs one stride for each axis");
  PsfGrid grid{.rows = all->shape[0], .columns = all->shape[1]};
  if (std::max(grid.rows, grid.columns) > PsfGrid::kMostCells || sample_count(all->shape) > kMostPsfSamples)
    throw Error(fmt::format("{} is too large: a grid may have {} cells a side, and 2^28 samples", name,
                            PsfGrid::kMostCells));

  std::vector<Index> strides = all->strides;
  if (strides.empty())
    for (const Index stride : packed_strides(all->shape)) strides.push_back(stride * bytes_of(all->type));
  for_each_position({1, grid.rows, grid.columns}, [&](const Extent& at) {
    const ImageView cell{static_cast<const char*>(all->data) + at[kY] * strides[0] + at[kX] * strides[1],
                         all->type,
                         {all->shape[2], all->shape[3]},
                         {strides[2], strides[3]}};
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
