// Total variation in one dimension: its prox, and the denoising problem.

#include <algorithm>
#include <cmath>
#include <deque>

#include "opt/checks.hpp"
#include "opt/first_order.hpp"

namespace proxlens::opt {
namespace {

/// (D x)_i = x_i - x_{i+1}
Vector differences(VectorView x) { return x.empty() ? Vector() : x.first(x.size() - 1) - x.subspan(1); }

Operator difference_operator(Index size) {
  const auto adjoint = [size](VectorView y) {
    Vector x(size);
    add_scaled(x, 1, y);
    add_scaled(std::span(x).subspan(1), -1, y);
    return x;
  };
  return {size - 1, size, differences, adjoint, 2};
}

/// The prox of lambda TV in linear time, by dynamic programming (Johnson, 2013). The least cost of the first
/// k samples, as a function of x_k, has a rising, piecewise linear derivative. Passing to x_{k+1} clips it
/// to [-lambda, lambda], and the two points where it is clipped bracket x_k once x_{k+1} is known.
Vector denoise(VectorView signal, double lambda) {
  const Index size = std::ssize(signal);
  if (size < 2 || lambda == 0) return copy(signal);
  // A large offset, or a lambda far past the one that flattens the signal, would swamp the sums below.
  double mean = 0, running = 0, flattening = 0;
  for (const double sample : signal) mean += sample;
  mean /= size;
  for (const double sample : signal) flattening = std::max(flattening, std::abs(running += sample - mean));
  Vector x(size, mean);
  if (lambda >= flattening) return x;

  /// Where the derivative's slope and intercept change, and by how much.
  struct Knot {
    double at, slope, intercept;
  };
  std::deque<Knot> knots;
  // Finds where the derivative reaches `level`, from the left, and returns the line that it is on there.
  const auto rise_to = [&](double level, double intercept) {
    double slope = 1;
    for (; !knots.empty() && slope * knots.front().at + intercept < level; knots.pop_front()) {
      slope += knots.front().slope;
      intercept += knots.front().intercept;
    }
    return Knot{(level - intercept) / slope, slope, intercept - level};
  };
  Vector& low = x;
  Vector high(size);
  for (Index k = 0; k + 1 < size; ++k) {
    const double sample = signal[k] - mean, tail = k > 0 ? lambda : 0;
    const Knot left = rise_to(-lambda, -tail - sample);
    double slope = 1, intercept = tail - sample;
    for (; !knots.empty() && slope * knots.back().at + intercept > lambda; knots.pop_back()) {
      slope -= knots.back().slope;
      intercept -= knots.back().intercept;
    }
    low[k] = left.at;
    high[k] = (lambda - intercept) / slope;
    knots.push_front(left);
    knots.push_back({high[k], -slope, lambda - intercept});
  }
  double value = rise_to(0, -lambda - (signal.back() - mean)).at;
  x.back() = value + mean;
  for (Index k = size - 2; k >= 0; --k) {
    value = std::min(std::max(value, low[k]), high[k]);
    x[k] = value + mean;
  }
  return x;
}

/// lambda sum |x_i - x_{i+1}| over every other i from `first`. The pairs are disjoint, so its prox is easy.
Proximable pairs(std::size_t first, double lambda) {
  return {{}, [=](VectorView x, double step) {
            Vector closer = copy(x);
            for (std::size_t i = first; i + 1 < x.size(); i += 2) {
              const double move = std::clamp((x[i] - x[i + 1]) / 2, -lambda * step, lambda * step);
              closer[i] -= move;
              closer[i + 1] += move;
            }
            return closer;
          }};
}

Method tv_method(std::string_view name, VectorView signal, double lambda) {
  const Index size = std::ssize(signal);
  if (name == "auto" || size == 1) return direct(denoise(signal, lambda));
  if (is_among(name, kBlockMethods))
    return sum_method(name, squared_distance(signal), {pairs(0, lambda), pairs(1, lambda)}, size);
  return dual_method(name, squared_distance(signal), prox::norm(1, lambda), difference_operator(size));
}

}  // namespace

Proximable prox::total_variation(double weight) {
  check_not_negative("weight", weight);
  return {[=](VectorView x) { return weight * opt::norm(differences(x), 1); },
          [=](VectorView x, double step) { return denoise(x, weight * step); }};
}

Result tv1d(VectorView signal, double lambda, const Options& options) {
  check("signal", signal);
  check_not_negative("lambda", lambda);
  check(options, {kDualMethods, kBlockMethods});
  return solve(
      tv_method(options.method, signal, lambda),
      [&](VectorView x) { return square(distance(x, signal)) / 2 + lambda * norm(differences(x), 1); },
      options);
}

}  // namespace proxlens::opt
