#include "plan/choose.hpp"

#include <algorithm>
#include <cmath>

#include "model/sensor/outliers.hpp"
#include "plan/options/checks.hpp"
#include "plan/restorer.hpp"
#include "psf/microscope.hpp"

namespace proxlens {
namespace {

Range default_range(const Layout& layout, const Options& options, const ImagePrior& prior) {
  if (!prior.takes_range() || options.solver == Solver::wiener) return {};
  if (options.noise_model == NoiseModel::poisson) return {.low = 0};
  if (layout.counts || white_of(layout.type) == 0) return {};
  return layout.type == SampleType::uint8 ? Range{0, 1} : Range{.low = 0};
}

std::array<double, 3> axis_weights(const std::vector<double>& spacing, const Shape& shape) {
  std::array<double, 3> weights{1, 1, 1};
  const auto used = std::span(spacing).last(std::min<std::size_t>(spacing.size(), shape.axes()));
  std::ranges::transform(used, weights.end() - used.size(),
                         [&](double step) { return std::ranges::min(used) / step; });
  return weights;
}

/// Haze needs a PSF twice as deep as the stack, and a margin to match would take most of the time and the
/// memory.
bool takes_narrow_margin(const Options& options, const Plan& plan, const Shape& shape) {
  const Index planes = plan.kernel.shape.depth();
  return options.boundary == Boundary::unknown && !options.lambda && planes > 1 &&
         (plan.prior.kind->split() == ImagePrior::Split::root ||
          planes >= 2 * std::min(shape.depth(), kMaxDefocusPlanes) - 1);
}

/// Whether the data term may follow the sensor's variance curve. A named solver gets the textbook's problem.
bool may_weigh_by_intensity(const Options& options) {
  // Soft thresholding takes lambda / weight from each sample, which would be a share of a bright star's flux.
  return !options.lambda && options.solver == Solver::automatic && takes_weights(options) &&
         options.prior != Prior::l1;
}

void choose_weighting(const Inputs& inputs, const Options& options, Plan& plan) {
  Sensor& sensor = plan.sensor;
  if (plan.restorer->needs_even_weights(plan)) {
    // A pipeline's error image includes each source's own photon noise.
    if (lambda_is_automatic(options) && !inputs.error_image.empty()) sensor.least_weight = 1;
    return;
  }
  // A tone curve evens the noise out, and what it leaves is too roughly known to be worth weights.
  const bool is_linear =
      sensor.srgb || inputs.image.layout().linear || sensor.spectrum.is_white() || sensor.full_scale != 255;
  if (may_weigh_by_intensity(options) && !sensor.variance.empty() && is_linear)
    sensor.weighting = Sensor::by_intensity;
}

/// Whether the scene may be counted from any level, with the same minimiser.
bool level_is_free(const Plan& plan) {
  return plan.prior.kind->ignores_level() && plan.boundary != Boundary::zero &&
         plan.method.solver != Solver::richardson_lucy;
}

/// The Poisson data term takes a count for its own variance, so it must count from the sensor's offset; or
/// from lower, if read noise takes samples below that. Either way it keeps the flux.
void choose_poisson_origin(const Options& options, const Measurements::DarkLevels& dark, Plan& plan) {
  constexpr double kSigmas = 4;
  const Sensor& sensor = plan.sensor;
  if (!lambda_is_automatic(options)) {
    if (const double read = options.read_noise.value_or(0); read > 0)
      plan.origin.data = -std::max(read * read * sensor.gain.value_or(1), kSigmas * read);
    return;
  }
  double zero = sensor.offset / sensor.white;
  const double darkest = dark.of_blocks, spread = std::sqrt(sensor.variance_at(darkest));
  if (dark.of_samples < zero) zero = std::min(zero, darkest - kSigmas * spread);
  // An offset that no background accounts for stays in the result.
  const bool keeps_offset =
      level_is_free(plan) && plan.background.kind == Background::constant && !options.range;
  if (!keeps_offset) zero = std::min(zero, dark.least_background);
  plan.origin = {.data = zero * sensor.white,
                 .scene = std::max(zero - dark.least_background, 0.0) * sensor.white};
  if (plan.origin.scene > 0) plan.prior.range.low = plan.origin.scene / sensor.white;
}

/// Takes off a level that would leave floats too few digits for the scene.
void choose_gaussian_origin(const SceneStatistics& scene, Plan& plan) {
  constexpr double kHighPedestal = 256;
  const double level = scene.level - scene.background;
  if (level_is_free(plan) && std::abs(level) > kHighPedestal * scene.contrast)
    plan.origin.data = plan.origin.scene = static_cast<float>(level * plan.sensor.white);
}

/// The guarantees as far as the options tell them.
void state_guarantees(Plan& plan, const Options& options) {
  const bool is_sparse =
      !plan.prior.kind->ignores_level() && plan.prior.kind->split() != ImagePrior::Split::root;
  const bool is_measurement = plan.preset != Preset::photograph;
  // A photograph's lesser peaks are the network's to judge.
  constexpr double kLeastPeakOfPhotograph = 16;
  plan.guarantees = {.light = !is_sparse, .least_peak = is_measurement ? 0 : kLeastPeakOfPhotograph};
  // A blur's inverse rings, and counts are not negative. Less a background they may be.
  if (is_measurement && plan.blurs() && !options.range && plan.prior.range == Range{} &&
      plan.prior.kind->takes_range() && plan.background == Background{} && plan.restorer->takes_range()) {
    plan.prior.range.low = 0;
    plan.guarantees->floor_follows_data = true;
  }
}

/// Over the noise. Noise that was processed, as by JPEG, is measured where the scene is flat. It is greater
/// at edges, and two levels of it may hide in blocks that were quantised flat.
double expected_residual(const Draft& draft, bool is_picture) {
  constexpr double kAtEdges = 1.5, kHidden = 2.0 / 255;
  const Sensor& sensor = draft.plan.sensor;
  const bool is_processed = !sensor.spectrum.is_white();
  if (draft.plan.blurs()) return draft.scene.plausible_noise / sensor.noise * (is_processed ? kAtEdges : 1);
  const double least =
      sensor.variance.empty() ? sensor.noise : std::sqrt(std::ranges::min(sensor.variance.variances));
  return is_processed && is_picture ? kHidden / least : draft.scene.features.effective_noise / sensor.noise;
}

void complete_guarantees(const Inputs& inputs, Draft& draft) {
  const Layout& layout = inputs.image.layout();
  const Sensor& sensor = draft.plan.sensor;
  Guarantees& guarantees = *draft.plan.guarantees;
  const bool is_picture = draft.plan.preset == Preset::photograph && !layout.linear &&
                          (sensor.white > 1 || draft.statistics.is_within_unit);
  if (is_picture) guarantees.clipping = {0, 1};
  guarantees.averages_linear =
      is_picture && !sensor.srgb && !sensor.spectrum.is_white() && draft.plan.origin.data == 0;
  guarantees.quantum = (sensor.gain                         ? 1 / *sensor.gain
                        : layout.type < SampleType::float32 ? 1
                                                            : 0) /
                       sensor.white;
  if (sensor.noise > 0)
    guarantees.expected_residual =
        std::max(expected_residual(draft, is_picture), 1.0) * std::sqrt(std::max(draft.plan.strength, 1.0));
}

}  // namespace

Plan bounding_plan(const Inputs& inputs, const Settings& settings, ChosenPsf psf) {
  const Options& options = settings.options;
  const Layout& layout = inputs.image.layout();
  const Shape shape = inputs.frames().shape();
  const std::vector<double> spacing = spacing_of(layout, options, false);
  Plan plan{.preset = options.preset.value_or(Preset::general),
            .restorer = settings.restorer,
            .image = {.channels = shape.channels,
                      .spatial_axes = shape.axes(),
                      .axes = inputs.axes,
                      .spacing = spacing},
            .background = background_of(inputs, options),
            .has_psf = settings.psf.has_value(),
            .kernel = std::move(psf.kernel),
            .psf_grid = std::move(psf.grid),
            .fine_kernel = std::move(psf.fine_kernel),
            .reduction = psf.reduction,
            .found = psf.found,
            .psf_model = psf.model,
            .boundary = options.boundary,
            .noise_model = settings.noise_model,
            .prior = {.kind = settings.prior,
                      .lambda = options.lambda.value_or(options.solver == Solver::richardson_lucy ? 0 : 1),
                      .range = options.range.value_or(default_range(layout, options, *settings.prior)),
                      .levels = options.levels,
                      .axis_weights = axis_weights(spacing, shape)},
            .strength = psf.leaves_image && lambda_is_automatic(options) ? 0 : options.strength,
            .warnings = std::move(psf.warnings)};
  plan.models_saturation = plan.blurs() && lambda_is_automatic(options) && !options.range &&
                           options.solver != Solver::wiener && !(psf.found && psf.found->is_of_a_document);
  plan.narrow_margin = takes_narrow_margin(options, plan, shape);
  plan.restorer->initialise(options, psf.all_channels ? *psf.all_channels : plan.kernel, plan);
  if (is_guaranteed(options)) state_guarantees(plan, options);
  choose_methods(options, {}, plan);
  plan.sensor = stated_sensor(inputs, options, options.linear || psf.linear);
  if (may_weigh_by_intensity(options) && !inputs.has_weights()) plan.sensor.weighting = Sensor::by_intensity;
  return plan;
}

Draft draft_plan(const Inputs& inputs, const Settings& settings, Measurements measurements) {
  const Options& options = settings.options;
  const bool automatic = lambda_is_automatic(options);
  SceneStatistics& statistics = measurements.scene;
  Plan plan = bounding_plan(inputs, settings, std::move(measurements.psf));
  plan.sensor = std::move(measurements.sensor);
  plan.background = measurements.background;
  plan.contrast = statistics.contrast;
  plan.level = statistics.level;
  if (automatic && plan.blurs()) plan.sensor.hot_ratio = hot_ratio_for(plan.kernel);
  choose_weighting(inputs, options, plan);
  if (plan.noise_model == NoiseModel::poisson)
    choose_poisson_origin(options, measurements.dark, plan);
  else
    choose_gaussian_origin(statistics, plan);

  SceneFit scene = fit_scene(plan, statistics, /*stated=*/options.noise.has_value());
  const AdmmStop stop = admm_stop_for(plan, inputs.frames(),
                                      scene.model.expected_error(scene.features.effective_noise), automatic);
  choose_methods(options, stop, plan);
  return {std::move(plan), std::move(statistics), std::move(scene), stop};
}

Plan choose(Context& context, const Inputs& inputs, const Settings& settings, Measurements measurements) {
  Draft draft = draft_plan(inputs, settings, std::move(measurements));
  if (lambda_is_automatic(settings.options)) {
    settings.restorer->choose(context, inputs, settings.options, draft);
    choose_methods(settings.options, draft.stop, draft.plan);
  }
  if (draft.plan.guarantees) complete_guarantees(inputs, draft);
  return std::move(draft.plan);
}

}  // namespace proxlens
