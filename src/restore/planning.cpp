#include "restore/planning.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/blur.hpp"
#include "estimate/mask.hpp"
#include "estimate/psf_resampling.hpp"
#include "estimate/risk.hpp"
#include "estimate/weight.hpp"
#include "estimate/zero_fill.hpp"
#include "priors/table.hpp"
#include "psf/psf.hpp"
#include "restore/options/checks.hpp"

namespace proxlens {
namespace {

/// ADMM's tolerance where the data say nothing of it.
constexpr double kUsualChange = 1e-3;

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

bool weight_is_automatic(const Options& options) {
  return !options.lambda && options.solver != Solver::richardson_lucy;
}

StoppingRule default_rule(Solver solver, double admm_tolerance) {
  switch (solver) {
    case Solver::admm:
    case Solver::wiener: return {.iterations = 1000, .tolerance = admm_tolerance};
    case Solver::gp:
    case Solver::fgp: return {.iterations = 2000, .tolerance = 1e-3, .measure_every = 8};
    case Solver::richardson_lucy: return {.iterations = 50, .tolerance = 0};
    default: return {.iterations = 1000, .tolerance = 5e-5, .measure_every = 4};
  }
}

/// `fastest` stands for `Solver::automatic`.
Method method_of(const Options& options, NoiseModel noise_model, Solver fastest, double admm_tolerance) {
  Solver solver = options.solver;
  if (solver == Solver::automatic) {
    const bool nests = options.inner || options.cold_start || options.inner_solver != Solver::fgp;
    solver = options.restart ? Solver::fista : options.backtracking || nests ? Solver::mfista : fastest;
  }
  Method method{.solver = solver,
                // Poisson's misfit has no Lipschitz constant to step by.
                .backtracking = options.backtracking || noise_model == NoiseModel::poisson,
                .restart = options.restart,
                .nested = {.steps = options.inner,
                           .fast = options.inner_solver == Solver::fgp,
                           .cold_start = options.cold_start},
                .rule = default_rule(solver, admm_tolerance)};
  method.rule.iterations = options.iterations.value_or(method.rule.iterations);
  method.rule.tolerance = options.tolerance.value_or(method.rule.tolerance);
  return method;
}

/// Fits the scene, and sets the sensor's noise and gain by it unless the options give them.
SceneModel fit_scene(const Survey& found, const Options& options, Plan& plan) {
  const auto fitted = [&](double noise, bool revise) {
    return SceneModel(found, plan.kernel, plan.prior.axis_weights, noise,
                      revise && (found.missing == 0 || noise == 0));
  };
  Sensor& sensor = plan.sensor;
  if (options.noise_model == NoiseModel::gaussian) {
    SceneModel scene = fitted(options.noise.value_or(found.noise), !options.noise);
    sensor.noise = scene.noise();
    return scene;
  }
  const double level = std::max(found.tapered_level, 0.0);
  const double dispersion = options.gain ? 1 / (*options.gain * sensor.white) : found.dispersion;
  SceneModel scene = fitted(std::sqrt(level * dispersion), !options.gain);
  const double variance = scene.noise() * scene.noise();
  sensor.gain = options.gain.value_or(level > 0 && variance > 0 ? level / variance / sensor.white : 1);
  sensor.noise = std::sqrt(std::max(plan.level, 0.0) / (*sensor.gain * sensor.white));
  return scene;
}

/// The change in one ADMM step, as a share of the contrast, below which more steps would not show: a small
/// share of the error that the result will have anyway. What is slowest to settle is the margin beyond the
/// frame, and the faint parts under Poisson noise, so the share is less where those matter.
double settled_change(const Plan& plan, const Shape& image, double expected_error) {
  if (plan.contrast == 0) return kUsualChange;
  const Shape domain = BlurGeometry(image, plan.kernel.shape.size, Boundary::unknown).domain;
  const double margin = 1 - static_cast<double>(image.pixels()) / domain.pixels();
  const double share = (plan.noise_model == NoiseModel::poisson ? 0.006 : 0.024) / (1 + 16 * margin);
  return std::clamp(share * expected_error / plan.contrast, 2e-5, 1e-2);
}

void select_backend(Context& context, const Inputs& inputs, const Plan& outline) {
  const Frames frames = inputs.frames();
  context.select_backend(
      outline.expected_work(static_cast<double>(frames.count()) * frames.shape().samples()));
}

/// Like saturation, this changes the problem, and so is done only where the weight is left to us too.
void find_zero_fill(const Inputs& inputs, const Options& options, Plan& plan) {
  if (!weight_is_automatic(options) || plan.method_if_missing.is_dual()) return;
  plan.sensor.zero_is_missing = has_zero_fill(ImageReader({.image = inputs.image, .axes = inputs.axes}));
  if (plan.sensor.zero_is_missing)
    plan.warnings.emplace_back(
        "an area of zeros touches its frame, so exact zeros are taken for missing and left as they are");
}

Plan make_blind_plan(Context& context, const Inputs& inputs, const Request& request) {
  const Options& options = request.options;
  Plan unblurred = outline_plan(inputs, options, Kernel{});
  find_zero_fill(inputs, options, unblurred);
  select_backend(context, inputs, unblurred);
  Kernel kernel;
  context.with_fallback([&] {
    const ImageReader reader(inputs, unblurred.sensor, unblurred.background);
    kernel = estimate_blur(context, reader, estimate_bound(request.psf->psf));
  });
  Plan plan = outline_plan(inputs, options, std::move(kernel));
  complete_plan(context, inputs, options, plan);
  if (plan.blurs()) return plan;

  // A sharp picture keeps its grain: the prior is left just strong enough to fill missing pixels.
  constexpr double kSharpStrength = 0.05;
  if (!options.lambda) plan.prior.lambda *= kSharpStrength;
  plan.warnings.emplace_back(kNoBlurFound);
  return plan;
}

}  // namespace

Plan make_plan(Context& context, const Inputs& inputs, const Request& request) {
  if (request.psf && is_estimated(request.psf->psf)) return make_blind_plan(context, inputs, request);
  Plan plan = outline_plan(inputs, request);
  complete_plan(context, inputs, request.options, plan);
  return plan;
}

Plan outline_plan(const Inputs& inputs, const Request& request) {
  const Options& options = request.options;
  if (!request.psf) return outline_plan(inputs, options, std::nullopt);
  check_options(options, true);  // before the spacing is used
  std::vector<std::string> warnings;
  Plan plan = outline_plan(inputs, options, kernel_for(*request.psf, inputs, options, warnings));
  plan.warnings = std::move(warnings);
  return plan;
}

Kernel kernel_for(const RequestedPsf& psf, const Inputs& inputs, const Options& options,
                  std::vector<std::string>& warnings) {
  std::vector<double> spacing = spacing_of(inputs.image.layout(), options, true);
  Kernel kernel = make_kernel(psf.psf, inputs.frames().shape(), spacing, psf.name,
                              options.memory > 0 ? options.memory : INT64_MAX);
  if (!std::holds_alternative<ImageView>(psf.psf)) return kernel;
  // A spacing such as 4,1,1 is a proportion, and says nothing against the PSF's own pixels.
  if (!options.spacing.empty() && !psf.spacing.empty() && spacing.back() == 1)
    for (double& size : spacing) size *= psf.spacing.back();
  std::ranges::move(diagnose_psf(kernel, psf.name), std::back_inserter(warnings));
  std::ranges::move(match_voxels(kernel, psf.spacing, spacing, psf.name), std::back_inserter(warnings));
  return kernel;
}

Plan outline_plan(const Inputs& inputs, const Options& options, std::optional<Kernel> psf) {
  check_options(options, psf.has_value());
  const Layout& layout = inputs.image.layout();
  const Shape shape = inputs.frames().shape();
  const std::vector<double> spacing = spacing_of(layout, options, false);
  const ImagePrior& prior = prior_of(options.prior.value_or(default_prior(options.solver)));
  const bool lucy = options.solver == Solver::richardson_lucy;
  Plan plan{.image = {.channels = shape.channels,
                      .spatial_axes = shape.axes(),
                      .axes = inputs.axes,
                      .spacing = spacing},
            .sensor = Sensor::of(layout, options.linear),
            .background = background_of(inputs, options),
            .has_psf = psf.has_value(),
            .kernel = std::move(psf).value_or(Kernel{}),
            .boundary = options.boundary,
            .noise_model = lucy ? NoiseModel::poisson : options.noise_model,
            .prior = {.kind = &prior,
                      .lambda = options.lambda.value_or(lucy ? 0 : 1),
                      .range = options.range.value_or(default_range(layout, options, prior)),
                      .levels = options.levels,
                      .axis_weights = axis_weights(spacing, shape)},
            .strength = options.strength};
  plan.models_saturation =
      plan.blurs() && weight_is_automatic(options) && !options.range && options.solver != Solver::wiener;
  choose_methods(options, kUsualChange, plan);
  return plan;
}

WeightEvidence complete_plan(Context& context, const Inputs& inputs, const Options& options, Plan& plan) {
  select_backend(context, inputs, plan);
  find_zero_fill(inputs, options, plan);
  const ImageReader reader(inputs, plan.sensor, plan.background);
  check_mask(context, inputs);
  const Survey found = survey(context, reader, plan.kernel.shape.size);
  plan.contrast = found.contrast;
  plan.level = found.level;
  const SceneModel scene = fit_scene(found, options, plan);
  const WeightEvidence evidence = weight_evidence(plan, found, scene);
  double tolerance =
      settled_change(plan, reader.frames().shape(), scene.expected_error(evidence.effective_noise));

  if (weight_is_automatic(options)) {
    PriorTerm& prior = plan.prior;
    prior.lambda = first_weight(*prior.kind, evidence);
    if (runs_trials(options, plan) && prior.lambda > 0)
      context.with_fallback([&] { prior.lambda = least_risk_weight(context, reader, plan, found, scene); });
    prior.lambda *= options.strength;
  } else {
    tolerance *= 0.3;  // whoever names a weight wants its minimiser, and it may be a slow one
  }
  choose_methods(options, tolerance, plan);
  return evidence;
}

bool runs_trials(const Options& options, const Plan& outline) {
  return weight_is_automatic(options) && outline.prior.kind->aims_at_least_error() &&
         (outline.noise_model == NoiseModel::poisson || !outline.blurs());
}

void choose_methods(const Options& options, double admm_tolerance, Plan& plan) {
  plan.method = method_of(options, plan.noise_model, plan.fastest_solver(false), admm_tolerance);
  plan.method_if_missing = method_of(options, plan.noise_model, plan.fastest_solver(true), admm_tolerance);
}

Background background_of(const Inputs& inputs, const Options& options) {
  if (inputs.planes[kBackground]) return {.kind = Background::image};
  if (const double* level = std::get_if<double>(&options.background)) return {.level = *level};
  return {.kind = Background::estimated};
}

std::vector<double> spacing_of(const Layout& layout, const Options& options, bool absolute) {
  if (!options.spacing.empty()) return options.spacing;
  return absolute && !layout.spacing_in_microns ? std::vector<double>() : layout.spacing;
}

}  // namespace proxlens
