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
  std::int64_t iterations = 0;
  /// Stop once a step's measure is at most this; 0 takes every step.
  double tolerance = 0;
  std::int64_t measure_every = 1;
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
    const bool measured = rule.tolerance > 0 && k % rule.measure_every == 0;
    const double measure = stepper.step(measured);
    if (!observe(k, measure)) return {k, StopReason::cancelled};
    if (measured && measure <= rule.tolerance) return {k, StopReason::converged};
  }
  return {rule.iterations, StopReason::iterations};
}

template <Stepper S>
Outcome run(S& stepper, const StoppingRule& rule) {
  return run(stepper, rule, [](std::int64_t, double) { return true; });
}

}  // namespace proxlens
