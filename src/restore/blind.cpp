#include "restore/blind.hpp"

#include <fmt/format.h>

#include "psf/psf.hpp"
#include "psf/spec.hpp"
#include "restore/choices.hpp"

namespace proxlens {
namespace {

/// Linear light has other units, so it is not chosen beside any option that has some.
bool may_choose_linear(const Inputs& inputs, const Options& options) {
  const Layout& layout = inputs.image.layout();
  const bool may_be_srgb = (layout.type == SampleType::uint8 || layout.type == SampleType::uint16) &&
                           !layout.linear && !layout.counts && !layout.is_measurement;
  return may_be_srgb && !options.linear && !options.no_linear && weight_is_automatic(options) &&
         options.noise_model == NoiseModel::gaussian && !options.noise && !options.range &&
         !inputs.has_weights() && background_of(inputs, options) == Background{};
}

Window region_of(const Inputs& inputs, const std::array<std::int64_t, 4>& region) {
  const auto [x, y, width, height] = region;
  const Shape frame = inputs.frames().shape();
  if (x + width > frame.width() || y + height > frame.height())
    throw Error(fmt::format("--region {} goes past the edge of {}, which is {} wide and {} high",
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

Plan outline_blind_plan(Context& context, const Inputs& inputs, const Psf& psf, Options& options) {
  Plan unblurred = outline_plan(inputs, options, Kernel{});
  unblurred.sensor.weighting = inputs.has_weights() ? Sensor::by_plane : Sensor::even;
  find_zero_fill(inputs, options, unblurred);
  const Frames frames = inputs.frames();
  context.select_backend(
      unblurred.expected_work(static_cast<double>(frames.count()) * frames.shape().samples()));
  BlindEstimate estimate;
  context.with_fallback([&] {
    const ImageReader reader(inputs, unblurred.sensor, unblurred.background);
    estimate = estimate_blur(context, reader, blind_options(inputs, options, psf));
  });

  options.linear = options.linear || estimate.linear;
  if (!estimate.warning.empty() && weight_is_automatic(options))
    options.strength = 0;  // so that it comes back
  Plan plan = outline_plan(inputs, options, std::move(estimate.kernel));
  plan.found = estimate.found;
  plan.psf_grid = std::move(estimate.grid);
  plan.models_saturation = plan.models_saturation && !estimate.is_a_document;
  if (!estimate.warning.empty()) plan.warnings.push_back(std::move(estimate.warning));
  return plan;
}

FoundPsf report_on(const FoundBlur& found, bool linear, Image samples) {
  const auto confidence = found.kind == BlurKind::seeing ? std::nullopt : std::optional(found.confidence);
  return {name_of(found.kind), found.size, confidence, found.stars, linear, std::move(samples)};
}

std::string describe(const FoundPsf& found) {
  if (found.kind == name_of(BlurKind::none)) return "no blur";
  const std::string ground = found.confidence
                                 ? fmt::format("confidence {:.2f}", *found.confidence)
                                 : fmt::format("from {} star{}", found.stars, found.stars == 1 ? "" : "s");
  if (found.size == 0) return fmt::format("blur unknown ({})", ground);
  const std::vector<Index>& shape = found.samples.shape();
  return fmt::format("{} of {:.3g} pixels{}{} ({})", found.kind, found.size,
                     shape.size() >= 4 ? fmt::format(" on a grid of {} x {}", shape[0], shape[1]) : "",
                     found.linear ? " in linear light" : "", ground);
}

}  // namespace proxlens
