#include "apps/psf_output.hpp"

#include "core/memory.hpp"
#include "proxlens/error.hpp"

namespace proxlens::app {

Layout psf_layout(const Shape& shape, const PsfGrid& grid, const std::vector<double>& spacing) {
  // The axes are named, or a grid of three columns would be written as RGB.
  if (!grid.empty() && shape.channels > 1)
    return {.shape = {grid.rows, grid.columns, shape.channels, shape.height(), shape.width()},
            .axes = "tczyx"};
  if (!grid.empty())
    return {.shape = {grid.rows, grid.columns, shape.height(), shape.width()}, .axes = "czyx"};
  Layout layout{.shape = {shape.height(), shape.width()},
                .axes = "yx",
                .spacing = spacing,
                .spacing_in_microns = !spacing.empty()};
  for (const auto& [letter, n] : {std::pair{'z', shape.depth()}, {'c', shape.channels}}) {
    if (n == 1) continue;
    layout.shape.insert(layout.shape.begin(), n);
    layout.axes.insert(0, 1, letter);
  }
  if (std::ssize(layout.spacing) > shape.axes()) layout.spacing.erase(layout.spacing.begin());
  return layout;
}

std::unique_ptr<io::Output> write_psf(const std::filesystem::path& path, const Kernel& kernel,
                                      const PsfGrid& grid, const std::vector<double>& spacing,
                                      const std::string& command) {
  if (io::holds_only_integers(path))
    throw UsageError(path.string() + " cannot hold a PSF's fractions; name a .tif, .fits or .npy");
  const Layout layout = psf_layout(kernel.shape, grid, spacing);
  auto output = io::create_image(path, layout, {.depth = io::Depth::floating, .command = command});
  const std::span cells = grid.empty() ? std::span(&kernel, 1) : std::span(grid.cells);
  const Index taps = kernel.shape.samples();
  Index next = 0;
  for_each_slab(Region::whole(layout.shape), kMiB / 4, [&](const Region& slab) {
    std::vector<float> samples(sample_count(slab.shape));
    for (float& sample : samples) {
      sample = static_cast<float>(cells[next / taps].taps[next % taps]);
      ++next;
    }
    output->write(slab, samples.data());
  });
  return output;
}

}  // namespace proxlens::app
