#pragma once

#include <concepts>
#include <cstdint>
#include <limits>

namespace proxlens {

/// What a step that was not asked to measure itself returns.
constexpr double kUnmeasured = std::numeric_limits<double>::infinity();

/// A method's state and its step. `step(true)` also returns how far from done it is, by a measure of its own
/// that falls to zero; measuring can cost a pass, or a wait for a GPU.
template <class S>
concept Stepper = requires(S stepper) {
  { stepper.step(true) } -> std::convertible_to<double>;
};

struct StoppingRule {
  static constexpr double kLeniency = 2.5;

  std::int64_t iterations = 0;
  /// Stop once a step's measure is at most this; 0 takes every step.
  double tolerance = 0;
  std::int64_t measure_every = 1;
  /// No earlier step is measured, and this one may have `kLeniency` times the tolerance. Most solves of a
  /// kind then take the same steps, which a sample of the problem is enough to tell.
  std::int64_t first_look = 0;

  /// 0 for a step that is not measured.
  constexpr double tolerance_at(std::int64_t step) const {
    if (step == first_look) return kLeniency * tolerance;
    return step > first_look && step % measure_every == 0 ? tolerance : 0;
  }
};

enum class StopReason { converged, iterations, cancelled };

constexpr const char* name_of(StopReason reason) {
  return reason == StopReason::converged    ? "converged"
         : reason == StopReason::iterations ? "iterations"
                                            : "cancelled";
}

struct Outcome {
  std::int64_t iterations = 0;
  StopReason reason = StopReason::iterations;
};

/// The one loop of every solver. `observe(iteration, measure)` sees the start and each step, and cancels by
/// returning false.
template <Stepper S, std::predicate<std::int64_t, double> Observer>
Outcome run(S& stepper, const StoppingRule& rule, Observer&& observe) {
  if (!observe(0, kUnmeasured)) return {0, StopReason::cancelled};
  for (std::int64_t k = 1; k <= rule.iterations; ++k) {
    const double tolerance = rule.tolerance_at(k);
    const double measure = stepper.step(tolerance > 0);
    if (!observe(k, measure)) return {k, StopReason::cancelled};
    if (tolerance > 0 && measure <= tolerance) return {k, StopReason::converged};
  }
  return {rule.iterations, StopReason::iterations};
}

template <Stepper S>
Outcome run(S& stepper, const StoppingRule& rule) {
  return run(stepper, rule, [](std::int64_t, double) { return true; });
}

}  // namespace proxlens
