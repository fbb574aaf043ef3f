#include "restore/psfs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "plan/psf/blind.hpp"
#include "plan/psf/stars.hpp"
#include "psf/psf.hpp"
#include "run/report.hpp"

namespace proxlens {
namespace {

Strided<const float> channel_of(const Samples& samples, Index channel) {
  const Strided<float>& all = samples.view();
  return {&all(channel, {}), {1, all.shape.size}, 0, all.stride};
}

/// Leaves the colours' mean in the first channel. A pixel is saturated if any of its colours is.
void merge_colours(const Strided<float>& samples, double ceiling) {
  for_each_position(samples.shape.size, [&](const Extent& at) {
    float sum = 0, top = -INFINITY;
    for (Index channel = 0; channel < samples.shape.channels; ++channel) {
      sum += samples(channel, at);
      top = std::max(top, samples(channel, at));
    }
    samples(0, at) = top >= ceiling ? top : sum / samples.shape.channels;
  });
}

}  // namespace

FoundKernel estimate_psf(Context& context, const Inputs& inputs, const Options& options,
                         std::optional<Index> size) {
  BlindOptions wanted = blind_options(inputs, options, "auto");
  wanted.size = size;
  wanted.may_choose_grid = false;
  ChosenPsf estimate = blind_psf(context, inputs, options, wanted);
  estimate.unbin();
  for (const std::string& warning : estimate.warnings) context.warn(warning);

  // A dark border shows that nothing was cut off.
  const Shape& shape = estimate.kernel.shape;
  const Index side = size.value_or(std::max(shape.height(), shape.width()) + 2);
  return {.kernel = centred_in(estimate.kernel, {1, side, side}),
          .account = "; " + describe(report_on(*estimate.found, estimate.linear, {})),
          .linear = estimate.linear};
}

FoundKernel measure_psf(Context& context, const Inputs& inputs, const Options& options, PointOptions wanted,
                        std::optional<Cells> cells) {
  const ImageReader reader(inputs, Sensor::of(inputs.image.layout(), options.linear),
                           background_of(inputs, options));
  const Frames& frames = reader.frames();
  const Shape& shape = frames.shape();
  if (wanted.planes > 1 && shape.axes() == 2)
    throw UsageError("`planes` needs a volume, and " + reader.name() + " is not one");
  Observation observation = reader.read(frames.whole(0));
  wanted.ceiling = reader.sensor().clipping_level(observation.statistics);
  if (!observation.background) observation.background = Samples(frames, frames.whole(0));

  const bool colour = frames.channels_are_samples();
  if (colour)
    for (const Samples& samples : {observation.samples, observation.background})
      merge_colours(samples.view(), wanted.ceiling);
  const Index channels = colour ? 1 : frames.shape().channels;
  FoundKernel found{.kernel = {{channels}, {}}};
  for (Index channel = 0; channel < channels; ++channel) {
    const std::string label = channels > 1 ? fmt::format(" in channel {}", channel + 1) : "";
    const auto intensity = channel_of(observation.samples, channel),
               behind = channel_of(observation.background, channel);
    const auto [rows, columns] = cells.value_or(Cells{});
    const std::optional<FittedPsf> fitted =
        shape.axes() == 2 ? psf_of_points(intensity, behind, reader.sensor(), wanted.size, rows, columns)
                          : std::nullopt;
    if (cells && !fitted)
      throw Error(reader.name() + label + " has no stars or beads in one plane that `grid` could follow");
    const MeasuredPsf one =
        fitted ? fitted->middle : measure_points(intensity, behind, wanted, reader.name() + label);
    if (cells && fitted) {
      found.grid.rows = rows;
      found.grid.columns = columns;
      found.grid.add_channel(fitted->cells);
      if (!fitted->varies)
        context.warn("its points" + label + " show no change over the field, so all cells are alike");
    }
    found.kernel.shape.size = one.kernel.shape.size;
    found.kernel.taps.insert(found.kernel.taps.end(), one.kernel.taps.begin(), one.kernel.taps.end());
    wanted.size = one.kernel.shape.width();
    wanted.planes = one.kernel.shape.depth();
    found.account += fmt::format("; {} point{} used{}, FWHM {}y {:.2f}, x {:.2f} pixels", one.used,
                                 one.used == 1 ? "" : "s", label,
                                 frames.shape().axes() == 3 ? fmt::format("z {:.2f}, ", one.fwhm[kZ]) : "",
                                 one.fwhm[kY], one.fwhm[kX]);
  }
  return found;
}

}  // namespace proxlens
