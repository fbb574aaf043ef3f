#include "estimate/risk.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <random>

#include "estimate/spectrum.hpp"
#include "kernels/memory_meter.hpp"
#include "model/problem.hpp"
#include "model/solve.hpp"

namespace proxlens {
namespace {

/// The probe's size, in standard deviations of the noise.
constexpr double kProbe = 0.2;
/// Trial weights lie this factor apart, and at most `kFarthest` such steps from the first.
constexpr double kSpacing = 2.5;
constexpr int kFarthest = 3;

Method trial_method(const Plan& plan, const SampleStatistics& crop) {
  constexpr Index kSteps = 40;
  return {.solver = plan.fastest_solver(crop.missing > 0), .rule = {.iterations = kSteps}};
}

/// The busiest crop, grown to what a trial can afford.
Window trial_window(const Shape& shape, Window window) {
  const Extent wanted = shape.axes() == 3 ? Extent{32, 64, 64} : Extent{1, 256, 256};
  for (const int axis : {kZ, kY, kX}) {
    const Index size =
        std::clamp(window.size[axis], std::min(wanted[axis], shape.size[axis]), shape.size[axis]);
    window.start[axis] =
        std::clamp<Index>(window.start[axis] - (size - window.size[axis]) / 2, 0, shape.size[axis] - size);
    window.size[axis] = size;
  }
  return window;
}

/// With r = b - A x(b), a probe d drawn like the noise, and G the weighting, the risk is up to a constant
///
///     |G r|^2 + 2 <G d, G (A x(b + e d) - A x(b)) / e>  =  |G r|^2 - 2 <G d, G (r(b + e d) - r(b)) / e>
class Risk {
 public:
  Risk(Context& context, const ImageReader& reader, const Plan& plan, const Window& window)
      : context_(context),
        backend_(context.planning_backend()),
        plain_(backend_, plan, reader.frames(), window, reader.read(window)),
        probed_(backend_, plan, reader.frames(), window, reader.read(window)),
        evaluators_{Evaluator(plain_.model()), Evaluator(probed_.model())},
        method_(trial_method(plan, plain_.statistics())),
        first_weight_(plain_.model().prior.lambda),
        shape_(plain_.model().geometry.range),
        grid_{1, {fast_size(shape_.depth()), fast_size(shape_.height()), fast_size(shape_.width())}},
        taper_(taper(shape_.size, 3)) {
    const bool poisson = plan.noise_model == NoiseModel::poisson;
    const double scale = plan.sensor.white / plain_.unit(), sigma = scale * plan.sensor.noise;
    std::vector<float> observed = values(plain_.model().observed), probe(observed.size());
    std::minstd_rand random;
    for (std::size_t i = 0; i < observed.size(); ++i) {
      const double b = observed[i], sign = random() > std::minstd_rand::max() / 2 ? 1 : -1;
      // Counts stay above zero.
      probe[i] = static_cast<float>(
          sign *
          (poisson ? std::min(sigma * std::sqrt(b / (scale * plan.level)), 0.99 * b / kProbe) : sigma));
      observed[i] += static_cast<float>(kProbe) * probe[i];
    }
    backend_.upload(Strided<const float>::packed(observed.data(), shape_), 1, probed_.model().observed);
    for (Index c = 0; c < shape_.channels; ++c) probe_.push_back(transformed(probe, c));
  }

  const Extent& grid() const { return grid_.size; }

  /// Each frequency's part of the risk before its weighting, at the plan's weight times kSpacing^step.
  const std::vector<double>& at(int step) {
    std::vector<double>& risk = known_[step];
    if (!risk.empty()) return risk;
    const double factor = std::pow(kSpacing, step);
    const std::vector<float> residual = solved_residual(plain_, evaluators_[0], factor);
    std::vector<float> response = solved_residual(probed_, evaluators_[1], factor);
    for (std::size_t i = 0; i < response.size(); ++i)
      response[i] = static_cast<float>((response[i] - residual[i]) / kProbe);
    risk.resize(grid_.pixels());
    for (Index c = 0; c < shape_.channels; ++c) {
      const Spectrum r = transformed(residual, c), change = transformed(response, c);
      for (std::size_t i = 0; i < r.size(); ++i)
        risk[i] += std::norm(r[i]) -
                   2 * (probe_[c][i].real() * change[i].real() + probe_[c][i].imag() * change[i].imag());
    }
    return risk;
  }

  struct Rise {
    double value = 0, standard_error = 0;
  };

  Rise rise(int from, int to, const std::vector<double>& weighting) {
    // A frequency's term comes again at its negative, and by the taper in its neighbours.
    constexpr double kRepeats = 4;
    const std::vector<double>&before = at(from), &after = at(to);
    double sum = 0, squares = 0;
    for (std::size_t i = 0; i < weighting.size(); ++i) {
      const double term = weighting[i] * (after[i] - before[i]);
      sum += term;
      squares += term * term;
    }
    return {sum, std::sqrt(kRepeats * squares)};
  }

  /// Walks downhill from a step, and returns the vertex of the parabola through the lowest and its
  /// neighbours.
  double least(int step, const std::vector<double>& weighting) {
    for (const int direction : {-1, 1})
      while (std::abs(step + direction) < kFarthest && rise(step, step + direction, weighting).value < 0)
        step += direction;
    const double below = rise(step, step - 1, weighting).value, above = rise(step, step + 1, weighting).value;
    return step + (below + above > 0 ? std::clamp((below - above) / (2 * (below + above)), -1.0, 1.0) : 0);
  }

 private:
  std::vector<float> solved_residual(Problem& problem, Evaluator& evaluator, double factor) {
    problem.model().prior.lambda = factor * first_weight_;
    const Solution solution =
        solve(problem.model(), method_, [&](Index, double, const auto&) { return !context_.cancelled(); });
    context_.throw_if_cancelled();
    return values(evaluator.residual(solution.x));
  }

  std::vector<float> values(const Array& array) const {
    std::vector<float> out(shape_.samples());
    backend_.download(array, {}, 1, Strided<float>::packed(out.data(), shape_));
    return out;
  }

  Spectrum transformed(const std::vector<float>& samples, Index channel) const {
    Spectrum spectrum(grid_.pixels());
    for_each_position(shape_.size, [&](const Extent& at) {
      const float value = samples[shape_.offset(channel, at)];
      if (!std::isnan(value))
        spectrum[grid_.offset(0, at)] = value * taper_[kZ][at[kZ]] * taper_[kY][at[kY]] * taper_[kX][at[kX]];
    });
    dft(spectrum, grid_.size);
    return spectrum;
  }

  Context& context_;
  Backend& backend_;
  Problem plain_, probed_;
  std::array<Evaluator, 2> evaluators_;
  Method method_;
  double first_weight_;
  Shape shape_, grid_;
  std::array<std::vector<double>, 3> taper_;
  std::map<int, std::vector<double>> known_;
  std::vector<Spectrum> probe_;
};

}  // namespace

Index trial_bytes(Context& context, const Plan& plan, const Shape& frame) {
  const Shape crop{frame.channels,
                   trial_window(frame, {.size = crop_size(frame, plan.kernel.shape.size)}).size};
  const MemorySizes& sizes = context.planning_backend().sizes();
  MemoryCount count;
  const auto meter = make_memory_meter(sizes, plan.kernel, count);
  const Kernel single_tap;
  const Model plain = Problem::stand_in(*meter, plan, crop.size, single_tap),
              probed = Problem::stand_in(*meter, plan, crop.size, single_tap);
  const std::array evaluators{Evaluator(plain), Evaluator(probed)};
  solve(plain, {.rule = {.iterations = 1}}, [](Index, double, const auto&) { return true; });
  // Each weight's risk, the weightings and two transforms; and each channel's probe, residual and response.
  const Index doubles = (2 * kFarthest + 1 + 5 + 4 + 3 * crop.channels) * crop.pixels();
  return count.peak + sizes.overhead(plain.geometry.grid) + doubles * Index{sizeof(double)};
}

double least_risk_weight(Context& context, const ImageReader& reader, const Plan& plan, const Survey& survey,
                         const SceneModel& scene) {
  Plan trial = plan;
  const Window window = trial_window(reader.frames().shape(), survey.busiest);
  if (window.size != reader.frames().shape().size) trial.boundary = Boundary::unknown;
  trial.models_saturation = false;
  Risk risk(context, reader, trial, window);

  // |G|^2 for an inverse with a share of the damping of Wiener's, which would hide the frequencies that the
  // prior restores.
  const std::vector<double> transfer = transfer_power(plan.kernel, risk.grid()),
                            rough = roughness(risk.grid(), plan.prior.axis_weights);
  const auto inverse = [&](double share) {
    std::vector<double> gains = transfer;
    for (std::size_t i = 1; i < gains.size(); ++i)
      gains[i] = std::max(
          gains[i] /
              std::pow(gains[i] + share * plan.sensor.noise * plan.sensor.noise / scene.power(rough[i]), 2),
          1.0);  // no inverse of a blur is less
    return gains;
  };
  const std::vector<double> steady = inverse(0.05), keen = inverse(0.0005);

  double step = risk.least(0, steady);
  // The keener inverse sees finer detail but is noisy, so it takes over only if it is sure that less weight
  // is better.
  const int nearest = std::clamp(static_cast<int>(std::lround(step)), 1 - kFarthest, kFarthest - 1);
  if (const Risk::Rise fall = risk.rise(nearest, nearest - 1, keen); fall.value < -1.5 * fall.standard_error)
    step = risk.least(nearest, keen);
  return plan.prior.lambda * std::pow(kSpacing, step);
}

}  // namespace proxlens
