#include <algorithm>
#include <cmath>

#include "opt/anchors.hpp"
#include "opt/checks.hpp"
#include "opt/method.hpp"

namespace proxlens::opt {
namespace {

/// The global minimiser of sum w_j (|x - a_j|^2 - beta_j)^2, a generalised trust region subproblem.
///
/// From the weighted centroid, with e_j = |a_j|^2 - beta_j, the sum is W (|x|^2 + mean e)^2 + 4 x^T S x
/// - 4 h^T x plus a constant, where W = sum w_j, S = sum w_j a_j a_j^T and h = sum w_j e_j a_j. It is least
/// where (2 S + mu) x = h, mu = W (|x|^2 + mean e) and 2 S + mu is positive semidefinite.
Vector fit_squared_ranges(const Anchors& sensors, VectorView weights, VectorView beta) {
  const double total = norm(weights, 1);
  Vector centroid = (weights * sensors.points) / total;
  Vector e = sensors.distances(centroid);
  double mean = 0;
  for (Index j = 0; j < sensors.count(); ++j) mean += e[j] = weights[j] * (square(e[j]) - beta[j]);
  mean /= total;
  add_scaled(e, -mean, weights);
  const Eigenpairs S = symmetric_eigenpairs(sensors.scatter(centroid, weights));
  const Vector h = S.vectors * (-1 * sensors.weighted_offsets(centroid, e));

  // In S's eigenvectors, with mu = shift - 2 (S's least eigenvalue), |x|^2's shortfall rises with the shift.
  Vector x(h.size());
  const auto shortfall = [&](double shift) {
    for (std::size_t i = 0; i < x.size(); ++i) x[i] = h[i] / (2 * (S.values[i] - S.values.back()) + shift);
    return (shift - 2 * S.values.back()) / total - mean - dot(x, x);
  };
  const double scale = S.values.front() + total * std::abs(mean);
  if (scale == 0) return centroid;
  double low = 1e-13 * scale, high = scale;
  if (const double missing = shortfall(low); missing >= 0) {
    // The hard case, as when the sensors lie on a line: the rest of |x| goes along the last eigenvector.
    x.back() = std::copysign(std::sqrt(square(x.back()) + missing), x.back());
  } else {
    while (shortfall(high) < 0) high *= 2;
    for (int k = 0; k < 64; ++k) {
      const double middle = std::sqrt(low) * std::sqrt(high);
      (shortfall(middle) < 0 ? low : high) = middle;
    }
  }
  return centroid + x * S.vectors;
}

/// Range-based source localisation (Beck, Teboulle and Chikishev, 2008): f(x) = sum (|x - a_j| - d_j)^2
class Ranging {
 public:
  Ranging(MatrixView sensors, VectorView ranges)
      : sensors_(sensors),
        ranges_(ranges),
        scale_(std::max(norm(ranges, kInfinity), norm(sensors_.points.entries, kInfinity))) {}

  const Vector& origin() const { return sensors_.origin; }
  double value(VectorView x) const { return square(distance(sensors_.distances(x), ranges_)); }
  /// A bound on the rounding error in a value of f.
  double rounding(double f) const { return 8 * kEpsilon * scale_ * std::sqrt(f * sensors_.count()); }
  /// The relative length of SFP's step.
  double stationarity(VectorView x) const { return relative(distance(sfp(x), x), scale_); }

  /// The standard fixed point (SFP) iteration x - grad f(x) / 2m, which minimises a quadratic majoriser of f.
  Vector sfp(VectorView x) const { return x - half_gradient(x) / sensors_.count(); }

  /// Sequential weighted least squares (SWLS): argmin_u sum (|u - a_j|^2 / |x - a_j| - d_j)^2. Falls back on
  /// SFP where that does not descend, as when the residuals are large beside the ranges.
  Vector swls(VectorView x) const {
    Vector weights = sensors_.distances(x), beta(weights.size());
    for (Index j = 0; j < sensors_.count(); ++j) {
      const double length = std::max(weights[j], 1e-6 * scale_);
      weights[j] = square(scale_ / length);
      beta[j] = ranges_[j] * length;
    }
    if (scale_ == 0) return sfp(x);
    Vector next = fit_squared_ranges(sensors_, weights, beta);
    return value(next) < value(x) ? next : sfp(x);
  }

  /// Newton's step if it beats SFP's; where f is not convex, SWLS's.
  Vector newton(VectorView x) const {
    Vector radial = sensors_.distances(x);
    double diagonal = 0;
    for (Index j = 0; j < sensors_.count(); ++j) {
      const double ratio = radial[j] > 0 ? ranges_[j] / radial[j] : 0;
      diagonal += 1 - ratio;
      radial[j] = relative(ratio, square(radial[j]));
    }
    Matrix H = sensors_.scatter(x, radial);
    for (Index i = 0; i < H.rows; ++i) H[i][i] += diagonal;
    if (!Cholesky::of(H)) return swls(x);
    const Vector fallback = sfp(x);
    const double bar = value(fallback);
    return newton_or(fallback, x, half_gradient(x), H,
                     [&](VectorView u) { return value(u) - bar - rounding(bar); });
  }

  /// The paper's start first, then others that lead to other local minima: the fit of the squared ranges; its
  /// mirror image in the sensors' flattest direction; a point off their plane, which descent from within it
  /// never leaves; and points beside the next best sensors.
  std::vector<Vector> starts(bool several) const {
    std::vector<std::pair<double, Index>> ranked(sensors_.count());
    for (Index j = 0; j < sensors_.count(); ++j) ranked[j] = {value(sensors_[j]), j};
    std::sort(ranked.begin(), ranked.end());
    std::vector<Vector> points{beside(ranked[0].second)};
    if (!several) return points;

    const Vector equal(sensors_.count(), 1.0), centroid = (equal * sensors_.points) / sensors_.count();
    Vector squares = copy(ranges_);
    for (double& range : squares) range *= range;
    const Vector fit = fit_squared_ranges(sensors_, equal, squares);
    const Matrix axes = symmetric_eigenpairs(sensors_.scatter(centroid, equal)).vectors;
    const VectorView flattest = row(axes, axes.rows - 1);
    points.push_back(fit);
    points.push_back(fit - 2 * dot(fit - centroid, flattest) * flattest);
    points.push_back(fit + scale_ / 10 * flattest);
    for (Index k = 1; k < std::min<Index>(sensors_.count(), 6); ++k)
      points.push_back(beside(ranked[k].second));
    return points;
  }

 private:
  /// grad f / 2. At a sensor, whose own term falls equally in all directions, the others set the direction.
  Vector half_gradient(VectorView x) const {
    Vector coefficients = sensors_.distances(x);
    double repulsion = 0;
    for (Index j = 0; j < sensors_.count(); ++j) {
      if (coefficients[j] == 0) repulsion += ranges_[j];
      coefficients[j] = coefficients[j] > 0 ? 1 - ranges_[j] / coefficients[j] : 0;
    }
    Vector gradient = sensors_.weighted_offsets(x, coefficients);
    if (norm(gradient) > 0) return (1 + repulsion / norm(gradient)) * gradient;
    gradient[0] = repulsion;
    return gradient;
  }

  /// A point lower than sensor j, by a step downhill from it. Below the lowest sensor, a descent method can
  /// never land on one.
  Vector beside(Index j) const { return sfp(sensors_[j]); }

  Anchors sensors_;
  VectorView ranges_;
  double scale_;
};

}  // namespace

Result locate_source(MatrixView sensors, VectorView ranges, VectorView start, const Options& options) {
  check("sensors", sensors);
  check("ranges", ranges, sensors.rows);
  require(std::ranges::min(ranges) >= 0, "ranges must not be negative");
  if (!start.empty()) check("start", start, sensors.columns);
  check(options, {"sfp swls"});
  const Ranging problem(sensors, ranges);
  const auto successor = options.method == "sfp"    ? &Ranging::sfp
                         : options.method == "swls" ? &Ranging::swls
                                                    : &Ranging::newton;

  std::optional<Result> best;
  for (Vector& x : start.empty() ? problem.starts(!options.iterations && !options.tolerance)
                                 : std::vector<Vector>{start - problem.origin()}) {
    const auto step = [&](bool measure) {
      x = (problem.*successor)(x);
      return measure ? problem.stationarity(x) : kUnmeasured;
    };
    Result result = solve(
        {step, [&] { return x + problem.origin(); }, {100'000, 1e-13}},
        [&](VectorView) { return problem.value(x); }, options);
    if (result.stop_reason == "cancelled") return result;
    // On a tie, prefer the result that converged.
    const double margin = best ? 1e-9 * best->objective + 1e-22 * dot(ranges, ranges) : 0;
    const bool surer = best && result.stop_reason == "converged" && best->stop_reason != "converged";
    if (!best || result.objective < best->objective + (surer ? margin : -margin)) best = std::move(result);
  }
  return *std::move(best);
}

}  // namespace proxlens::opt
