#include "estimate/trials/sure.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <random>

#include "estimate/crops.hpp"
#include "estimate/raster.hpp"
#include "estimate/spectrum.hpp"
#include "estimate/trials/trial.hpp"
#include "kernels/memory_meter.hpp"

namespace proxlens {
namespace {

/// The Monte Carlo probe's amplitude, in standard deviations of the noise.
constexpr double kProbeScale = 0.2;
/// The lambda grid: initial lambda times kLambdaRatio^index, for |index| <= kMaxGridIndex.
constexpr double kLambdaRatio = 2.5;
constexpr int kMaxGridIndex = 3;

/// Per-sample weights on the error, lower towards the crop's edges and near samples above the ceiling.
std::vector<float> error_weights(const std::vector<float>& observed, const Shape& shape, double level,
                                 double ceiling) {
  constexpr Index kReach = 3;
  std::vector<float> factors(observed.size(), 1);
  for_each_sample(shape, [&](Index c, const Extent& at) {
    const float value = observed[shape.offset(c, at)];
    if (!(value > ceiling && ceiling > level)) return;
    const auto fraction = static_cast<float>(std::pow((ceiling - level) / (value - level), 2));
    for_each_near(shape, at, {1, kReach, kReach}, [&](const Extent& near) {
      factors[shape.offset(c, near)] = std::min(factors[shape.offset(c, near)], fraction);
    });
  });
  const auto along = taper(shape.size, 3);
  for_each_sample(shape, [&](Index c, const Extent& at) {
    factors[shape.offset(c, at)] *=
        static_cast<float>(along[kZ][at[kZ]] * along[kY][at[kY]] * along[kX][at[kX]]);
  });
  return factors;
}

bool is_second_order(const PriorTerm& prior) { return prior.penalty().value_or(Penalty{}).order == 2; }

/// With the Hessian prior, A x converges long before x, unless the scene has stars. Total variation
/// staircases slowly, so a short trial would favour it.
StoppingRule trial_rule(const Plan& plan, const PriorTerm& prior, double settled_change) {
  if (!is_second_order(prior) || plan.fastest_solver(false) != Solver::admm)
    return {.iterations = kTrialIterations};
  return {.iterations = kTrialIterations, .tolerance = 6 * settled_change, .first_look = 14};
}

struct RiskDifference {
  double value = 0, standard_error = 0;
};

RiskDifference risk_difference(const std::vector<double>& before, const std::vector<double>& after,
                               const std::vector<double>& weighting) {
  // Terms are correlated: each recurs at its negative frequency and, through the window, in its neighbours.
  constexpr double kRedundancy = 4;
  double sum = 0, squares = 0;
  for (std::size_t i = 0; i < weighting.size(); ++i) {
    const double term = weighting[i] * (after[i] - before[i]);
    sum += term;
    squares += term * term;
  }
  return {sum, std::sqrt(kRedundancy * squares)};
}

/// Monte Carlo SURE (Ramani, Blu and Unser, 2008). With r = b - A x(b), a probe d with the noise's variance,
/// and G the frequency weighting, the risk is up to a constant
///
///     |G r|^2 + 2 <G d, G (A x(b + e d) - A x(b)) / e>  =  |G r|^2 - 2 <G d, G (r(b + e d) - r(b)) / e>
class SureRisk {
 public:
  SureRisk(Context& context, const ImageReader& reader, const Plan& plan, const Window& window, double noise,
           double ceiling)
      : context_(context),
        backend_(context.planning_backend()),
        unperturbed_(backend_, plan, reader.frames(), window, reader.read(window)),
        perturbed_(backend_, plan, reader.frames(), window, reader.read(window)),
        evaluators_{Evaluator(unperturbed_.model()), Evaluator(perturbed_.model())},
        plan_(plan),
        initial_lambda_(unperturbed_.model().prior.lambda),
        lambda_scale_(initial_lambda_ / plan.prior.lambda),
        shape_(unperturbed_.model().geometry.range),
        grid_{1, {fast_size(shape_.depth()), fast_size(shape_.height()), fast_size(shape_.width())}} {
    const Sensor& sensor = plan.sensor;
    const bool poisson = plan.noise_model == NoiseModel::poisson;
    const double scale = sensor.white / unperturbed_.unit(), origin = plan.origin.data / sensor.white;
    std::vector<float> observed = packed_values(backend_, unperturbed_.model().observed),
                       probe(observed.size());
    const std::vector<float> weights =
        plan.is_weighted() ? packed_values(backend_, unperturbed_.model().weights) : std::vector<float>();
    error_weights_ =
        error_weights(observed, shape_, scale * (plan.level - origin), scale * (ceiling - origin));
    const double zero = scale * (sensor.offset / sensor.white - origin),
                 mean = scale * (plan.level - origin) - zero;
    std::minstd_rand random;
    for (std::size_t i = 0; i < observed.size(); ++i) {
      const double b = observed[i], sign = random() > std::minstd_rand::max() / 2 ? 1 : -1;
      double sigma = scale * noise;
      // Counts stay above zero.
      if (poisson)
        sigma = std::min(sigma * std::sqrt(std::max(b - zero, 0.0) / mean), 0.99 * b / kProbeScale);
      if (!weights.empty() && weights[i] > 0) {
        sigma /= std::sqrt(weights[i]);
        error_weights_[i] *= std::sqrt(std::min(weights[i], 1.f));
      }
      probe[i] = static_cast<float>(sign * sigma);
      observed[i] += static_cast<float>(kProbeScale) * probe[i];
    }
    backend_.upload(Strided<const float>::packed(observed.data(), shape_), 1, perturbed_.model().observed);
    for (Index c = 0; c < shape_.channels; ++c) probe_.push_back(transformed(probe, c));
  }

  const Extent& grid() const { return grid_.size; }

  /// Switches to a prior of the same degree. Its first trial stops by `rule`, and later ones run as long.
  void switch_to(const PriorTerm& prior, const StoppingRule& rule) {
    rule_ = rule;
    initial_lambda_ = prior.lambda * lambda_scale_;
    for (Problem* problem : {&unperturbed_, &perturbed_}) problem->model().prior.kind = prior.kind;
    cache_.clear();
  }

  /// The unweighted risk per frequency, at the prior's lambda times kLambdaRatio^index.
  const std::vector<double>& at(int index) {
    std::vector<double>& risk = cache_[index];
    if (!risk.empty()) return risk;
    const double factor = std::pow(kLambdaRatio, index);
    const std::vector<float> residual = solved_residual(unperturbed_, evaluators_[0], factor);
    std::vector<float> response = solved_residual(perturbed_, evaluators_[1], factor);
    for (std::size_t i = 0; i < response.size(); ++i)
      response[i] = static_cast<float>((response[i] - residual[i]) / kProbeScale);
    risk.resize(grid_.pixels());
    for (Index c = 0; c < shape_.channels; ++c) {
      const Spectrum r = transformed(residual, c), change = transformed(response, c);
      for (std::size_t i = 0; i < r.size(); ++i)
        risk[i] += std::norm(r[i]) -
                   2 * (probe_[c][i].real() * change[i].real() + probe_[c][i].imag() * change[i].imag());
    }
    return risk;
  }

  RiskDifference difference(int from, int to, const std::vector<double>& weighting) {
    return risk_difference(at(from), at(to), weighting);
  }

  /// Descends the lambda grid from `index`, then refines the minimum by parabolic interpolation.
  double argmin(int index, const std::vector<double>& weighting) {
    for (const int direction : {-1, 1})
      while (std::abs(index + direction) < kMaxGridIndex &&
             difference(index, index + direction, weighting).value < 0)
        index += direction;
    const double below = difference(index, index - 1, weighting).value,
                 above = difference(index, index + 1, weighting).value;
    return index + (below + above > 0 ? std::clamp((below - above) / (2 * (below + above)), -1.0, 1.0) : 0);
  }

 private:
  std::vector<float> solved_residual(Problem& problem, Evaluator& evaluator, double factor) {
    problem.model().prior.lambda = factor * initial_lambda_;
    const Solution solution = trial_solve(context_, plan_, problem, rule_);
    rule_ = {.iterations = solution.outcome.iterations};
    return packed_values(backend_, evaluator.residual(solution.x));
  }

  Spectrum transformed(const std::vector<float>& samples, Index channel) const {
    Spectrum spectrum(grid_.pixels());
    for_each_position(shape_.size, [&](const Extent& at) {
      const Index i = shape_.offset(channel, at);
      if (!std::isnan(samples[i])) spectrum[grid_.offset(0, at)] = samples[i] * error_weights_[i];
    });
    dft(spectrum, grid_.size);
    return spectrum;
  }

  Context& context_;
  Backend& backend_;
  Problem unperturbed_, perturbed_;
  std::array<Evaluator, 2> evaluators_;
  const Plan& plan_;
  StoppingRule rule_;
  /// `lambda_scale_` converts a lambda from the plan's units to the model's.
  double initial_lambda_, lambda_scale_;
  Shape shape_, grid_;
  std::vector<float> error_weights_;
  std::map<int, std::vector<double>> cache_;
  std::vector<Spectrum> probe_;
};

}  // namespace

Index trial_bytes(Context& context, const Plan& plan, const Shape& frame) {
  const Shape crop{frame.channels,
                   trial_window(frame, {.size = crop_size(frame, plan.kernel.shape.size)}).size};
  const MemorySizes& sizes = context.planning_backend().sizes();
  MemoryCount count;
  const auto meter = make_memory_meter(sizes, plan.kernel, count);
  const Model unperturbed = Problem::dry_run_model(*meter, plan, frame.size, crop.size),
              perturbed = Problem::dry_run_model(*meter, plan, frame.size, crop.size);
  const std::array evaluators{Evaluator(unperturbed), Evaluator(perturbed)};
  solve(unperturbed, {.rule = {.iterations = 1}}, [](Index, double, const auto&) { return true; });
  // Each lambda's risk, the weightings and two transforms; and each channel's probe, residual and response.
  const Index doubles = (2 * kMaxGridIndex + 2 + 5 + 4 + 3 * crop.channels) * crop.pixels();
  return count.peak + sizes.overhead(unperturbed.geometry.grid) + doubles * Index{sizeof(double)};
}

PriorTerm select_prior_by_sure(Context& context, const ImageReader& reader, const Plan& plan,
                               const SceneStatistics& statistics, const SceneFit& scene,
                               const Trials& trials) {
  const double noise = scene.features.effective_noise;
  const Window window = trial_window(reader.frames().shape(), statistics.highest_contrast_crop);
  const Plan trial = trial_plan(plan, reader.frames().shape(), window);
  SureRisk risk(context, reader, trial, window, noise, statistics.ceiling);

  // |G|^2 of a Wiener inverse with a fraction of the damping, all of which would hide the frequencies that
  // the prior restores.
  const std::vector<double> transfer = transfer_power(plan.kernel, risk.grid()),
                            laplacian = laplacian_spectrum(risk.grid(), plan.prior.axis_weights);
  const auto inverse = [&](double fraction) {
    std::vector<double> gains = transfer;
    for (std::size_t i = 1; i < gains.size(); ++i)
      gains[i] = std::max(
          gains[i] / std::pow(gains[i] + fraction * noise * noise / scene.model.power(laplacian[i]), 2),
          1.0);  // no inverse of a blur is less
    return gains;
  };
  const std::vector<double> damped = inverse(0.05), sharp = inverse(0.0005);

  const auto nearest = [](double index) {
    return std::clamp(static_cast<int>(std::lround(index)), 1 - kMaxGridIndex, kMaxGridIndex - 1);
  };
  const auto best_index = [&] {
    if (!trials.tune_lambda) return 0.0;
    const double index = risk.argmin(0, damped);
    // The sharper inverse resolves finer detail but is noisy, so it is used only if it significantly favours
    // a smaller lambda.
    const RiskDifference decrease = risk.difference(nearest(index), nearest(index) - 1, sharp);
    return decrease.value < -1.5 * decrease.standard_error ? risk.argmin(nearest(index), sharp) : index;
  };
  const auto at_index = [](PriorTerm prior, double index) {
    prior.lambda *= std::pow(kLambdaRatio, index);
    return prior;
  };

  risk.switch_to(plan.prior, trial_rule(trial, plan.prior, trials.settled_change));
  const double index = best_index();
  const PriorTerm incumbent = at_index(plan.prior, index);
  if (!trials.rival) return incumbent;

  const std::vector<double> incumbent_risk = risk.at(nearest(index));
  risk.switch_to(*trials.rival, trial_rule(trial, *trials.rival, trials.settled_change));
  // The challenger's advantage in risk, in standard errors.
  const auto challenger_lead = [&](double at) {
    double lead = 0;
    for (const std::vector<double>* weighting : {&damped, &sharp}) {
      const RiskDifference difference = risk_difference(incumbent_risk, risk.at(nearest(at)), *weighting);
      lead -= difference.value / difference.standard_error;
    }
    return lead;
  };
  constexpr double kSignificance = 2;
  // Both priors' lambda rules err alike, so a challenger clearly behind at the same index is not tuned.
  if (challenger_lead(index) < -kSignificance) return incumbent;
  const double challenger_index = best_index();
  // Total variation's staircasing of smooth filaments barely shows in A x, so it needs a larger lead.
  const double needed = is_second_order(*trials.rival) || !plan.blurs() ? kSignificance : 1.5 * kSignificance;
  return challenger_lead(challenger_index) > needed ? at_index(*trials.rival, challenger_index) : incumbent;
}

}  // namespace proxlens
