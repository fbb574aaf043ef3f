#include "plan/psf/given.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "estimate/psf_resampling.hpp"
#include "model/context.hpp"
#include "plan/channels.hpp"
#include "proxlens/error.hpp"
#include "psf/microscope.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"

namespace proxlens {
namespace {

/// Mends what is diagnosed, and says so.
void mend(Kernel& kernel, const RequestedPsf& psf, std::vector<std::string>& warnings) {
  const auto take = [&](std::optional<Kernel> mended, const char* words) {
    if (!mended) return;
    kernel = std::move(*mended);
    if (const std::string warning = psf.name + words; std::ranges::count(warnings, warning) == 0)
      warnings.push_back(warning);
  };
  take(centred_from_corners(kernel),
       " has its peak in the corners, as FFT code keeps it, and so was centred");
  if (!psf.keeps_pedestal) take(without_pedestal(kernel), " stands on a pedestal, which was taken off");
}

/// Stacks one PSF for each channel. If the counts differ the last holds, as with any option that is repeated.
Kernel kernel_of_several(const RequestedPsf& psf, const Inputs& inputs, const Options& options,
                         std::vector<std::string>& warnings) {
  std::vector<RequestedPsf> all = psf.earlier;
  all.emplace_back(psf).earlier.clear();
  for (RequestedPsf& each : all) each.keeps_pedestal = psf.keeps_pedestal;
  const Index channels = inputs.frames().shape().channels;
  if (channels != std::ssize(all)) {
    warnings.push_back(fmt::format("`psf` is given {} times for {} channel{}, so the last serves for all",
                                   all.size(), channels, channels == 1 ? "" : "s"));
    return kernel_for(all.back(), inputs, options, warnings);
  }
  std::vector<Kernel> kernels(channels);
  for (Index c = 0; c < channels; ++c)
    kernels[c] = kernel_for(all[c], CroppedInputs(inputs, c).inputs(), options, warnings);
  return as_channels(kernels);
}

}  // namespace

Kernel kernel_for(const RequestedPsf& psf, const Inputs& inputs, const Options& options,
                  std::vector<std::string>& warnings) {
  if (!psf.earlier.empty()) return kernel_of_several(psf, inputs, options, warnings);
  std::vector<double> spacing = spacing_of(inputs.image.layout(), options, true);
  const RenderLimits limits{options.memory > 0 ? options.memory : INT64_MAX, [&] {
                              if (options.cancelled && options.cancelled()) throw Cancelled();
                            }};
  Kernel kernel = make_kernel(psf.psf, inputs.frames().shape(), spacing, psf.name, limits,
                              {inputs.image.name(), inputs.image.layout().optics});
  if (!std::holds_alternative<ImageView>(psf.psf)) return kernel;
  // A spacing such as 4,1,1 is a proportion, and says nothing against the PSF's own pixels.
  if (!options.spacing.empty() && !psf.spacing.empty() && spacing.back() == 1)
    for (double& size : spacing) size *= psf.spacing.back();
  if (is_guaranteed(options)) mend(kernel, psf, warnings);
  std::ranges::move(diagnose_psf(kernel, psf.name), std::back_inserter(warnings));
  const double pixel = inputs.image.layout().arcseconds;
  const double oversampling = pixel > 0 && psf.arcseconds > 0 ? pixel / psf.arcseconds : psf.oversampling;
  std::ranges::move(undo_oversampling(kernel, oversampling, psf.name), std::back_inserter(warnings));
  std::ranges::move(match_voxels(kernel, psf.spacing, spacing, psf.name), std::back_inserter(warnings));
  return kernel;
}

ChosenPsf given_psf(const Inputs& inputs, const Settings& settings) {
  ChosenPsf chosen;
  if (!settings.psf) return chosen;
  const RequestedPsf& psf = *settings.psf;
  if (!settings.options.psf_grid) {
    chosen.kernel = kernel_for(psf, inputs, settings.options, chosen.warnings);
    const std::vector<ChannelOptics>& optics = inputs.image.layout().optics;
    if (const auto* text = std::get_if<std::string>(&psf.psf))
      chosen.model = PsfSpec(*text).name(optics.empty() ? ChannelOptics{} : optics[0]);
    return chosen;
  }
  if (psf.oversampling != 1)
    throw Error(psf.name + " says that it is oversampled; bin a grid's PSFs to the image's pixels first");
  PsfGrid grid = make_grid(psf.psf, inputs.frames().shape(), psf.name);
  if (is_guaranteed(settings.options))
    for (Kernel& cell : grid.cells) mend(cell, psf, chosen.warnings);
  chosen.kernel = grid.middle();
  if (grid.cells.size() > 1) chosen.grid = std::move(grid);
  return chosen;
}

std::optional<ChosenPsf> psf_with_pedestal(const Inputs& inputs, Settings settings, const ChosenPsf& mended) {
  if (!settings.psf || !std::holds_alternative<ImageView>(settings.psf->psf) || mended.warnings.empty())
    return {};
  settings.psf->keeps_pedestal = true;
  ChosenPsf kept = given_psf(inputs, settings);
  return kept.kernel.taps == mended.kernel.taps ? std::nullopt : std::optional(std::move(kept));
}

}  // namespace proxlens
