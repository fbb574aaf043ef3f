#include "plan/psf/blind.hpp"

#include <fmt/format.h>

#include "plan/measure.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"

namespace proxlens {
namespace {

/// Linear light has other units, so it is not chosen beside any option that has some.
bool may_choose_linear(const Inputs& inputs, const Options& options) {
  const Layout& layout = inputs.image.layout();
  const bool may_be_srgb = (layout.type == SampleType::uint8 || layout.type == SampleType::uint16) &&
                           !layout.linear && !layout.counts && !layout.is_measurement;
  return may_be_srgb && !options.linear && !options.no_linear && lambda_is_automatic(options) &&
         options.noise_model != NoiseModel::poisson && !options.noise && !options.range &&
         !inputs.has_weights() && background_of(inputs, options) == Background{};
}

Window region_of(const Inputs& inputs, const std::array<std::int64_t, 4>& region) {
  const auto [x, y, width, height] = region;
  const Shape frame = inputs.frames().shape();
  if (x + width > frame.width() || y + height > frame.height())
    throw Error(fmt::format("`region={}` goes past the edge of {}, which is {} wide and {} high",
                            fmt::join(region, ","), inputs.image.name(), frame.width(), frame.height()));
  return {.start = {0, y, x}, .size = {1, height, width}};
}

}  // namespace

BlindOptions blind_options(const Inputs& inputs, const Options& options, const Psf& psf) {
  const PsfSpec spec(std::get<std::string>(psf));
  BlindOptions wanted{.size = spec.find("size"),
                      .may_choose_linear = may_choose_linear(inputs, options),
                      .may_choose_grid = !options.region && options.boundary != Boundary::periodic};
  if (spec.model() != PsfModel::automatic)
    wanted.only = spec.model() == PsfModel::disk ? BlurKind::defocus : BlurKind::streak;
  if (options.region) wanted.region = region_of(inputs, *options.region);
  return wanted;
}

ChosenPsf blind_psf(Context& context, const Inputs& inputs, const Options& options, const Psf& psf) {
  const ImageReader reader(inputs, stated_sensor(inputs, options, options.linear),
                           background_of(inputs, options));
  BlindEstimate estimate = estimate_blur(context, reader, blind_options(inputs, options, psf));
  ChosenPsf chosen{.kernel = std::move(estimate.kernel),
                   .grid = std::move(estimate.grid),
                   .found = estimate.found,
                   .linear = estimate.linear,
                   .leaves_image = !estimate.warning.empty(),
                   .is_of_a_document = estimate.is_a_document};
  if (chosen.leaves_image) chosen.warnings.push_back(std::move(estimate.warning));
  return chosen;
}

}  // namespace proxlens
