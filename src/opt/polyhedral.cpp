// The problems that are one `ActiveSet` solve: a quadratic plus a piecewise linear term.

#include <algorithm>
#include <cmath>

#include "opt/active_set.hpp"
#include "opt/checks.hpp"
#include "opt/first_order.hpp"
#include "opt/linear/decompositions.hpp"

namespace proxlens::opt {
namespace {

constexpr double kUnbounded[] = {-kInfinity};

Method lasso_method(std::string_view name, MatrixView A, VectorView b, double lambda, double ridge) {
  const Operator map = as_operator(A);
  Smooth f{[=](VectorView x) { return (square(norm(A * x - b)) + ridge * dot(x, x)) / 2; },
           [=](VectorView x) { return (A * x - b) * A + ridge * x; }, squared_norm(map) + ridge, ridge};
  if (is_among(name, "vfista restarted_fista") && A.rows >= A.columns) {
    const Vector spectrum = symmetric_eigenpairs(gram(A)).values;
    f.modulus += std::max(spectrum.back() - 1e-13 * spectrum.front(), 0.0);
  }
  return primal_method(name, f, prox::norm(1, lambda), Vector(A.columns));
}

Method nearest_in_polyhedron(MatrixView A, VectorView b, VectorView point) {
  std::vector<Cost> costs;
  for (const double bound : b) costs.push_back({.slope = bound, .low = 0});
  return exact_dual_method(A, point, std::move(costs));
}

/// max(0, 1 - <a, w>) times C, whose prox moves w along a.
Proximable hinge_along(VectorView a, double C) {
  return {{}, [=](VectorView w, double step) {
            const double shortfall = std::max(1 - dot(a, w), 0.0);
            return w + std::min(relative(shortfall, dot(a, a)), C * step) * a;
          }};
}

}  // namespace

Result lasso(MatrixView A, VectorView b, double lambda, double ridge, const Options& options) {
  check_system(A, b);
  check_not_negative("lambda", lambda);
  check_not_negative("ridge", ridge);
  check(options, {kPrimalMethods});
  const Matrix columns = transposed(A);
  const auto objective = [&](VectorView x) {
    return square(distance(x * columns, b)) / 2 + lambda * norm(x, 1) + ridge * dot(x, x) / 2;
  };
  if (options.method != "auto")
    return solve(lasso_method(options.method, A, b, lambda, ridge), objective, options);
  const std::vector<Cost> costs(A.columns, {.l1_weight = lambda});
  return solve(make_method(ActiveSet::kRule, std::make_shared<ActiveSet>(columns, b, costs, ridge)),
               objective, options);
}

Result project_polyhedron(MatrixView A, VectorView b, VectorView point, const Options& options) {
  check_system(A, b);
  check("point", point, A.columns);
  check(options, {kDualMethods, kBlockMethods});
  const StronglyConvex f = squared_distance(point);
  if (options.method == "auto") return solve(nearest_in_polyhedron(A, b, point), f.value, options);
  if (is_among(options.method, kDualMethods))
    return solve(dual_method(options.method, f, prox::box(kUnbounded, b), as_operator(A)), f.value, options);
  std::vector<Proximable> faces(A.rows);
  for (Index i = 0; i < A.rows; ++i) faces[i] = prox::half_space(row(A, i), b[i]);
  return solve(sum_method(options.method, f, std::move(faces), A.columns), f.value, options);
}

Result svm(MatrixView X, VectorView labels, double C, const Options& options) {
  check("X", X);
  check("labels", labels, X.rows);
  require(std::ranges::all_of(labels, [](double label) { return std::abs(label) == 1; }),
          "labels must be 1 or -1");
  check_not_negative("C", C);
  check(options, {kDualMethods, kBlockMethods});
  Matrix A(X);
  for (Index i = 0; i < A.rows; ++i) A.scale_row(i, labels[i]);
  const Vector origin(A.columns);
  const StronglyConvex f = squared_distance(origin);
  const Proximable g = prox::hinge(C);
  const auto objective = [&](VectorView w) { return f.value(w) + g.value(A * w); };
  if (options.method == "auto") {
    // The multipliers of A w >= 1 are negative.
    const std::vector<Cost> costs(A.rows, {.slope = 1, .low = -C, .high = 0});
    return solve(exact_dual_method(A, origin, costs), objective, options);
  }
  if (is_among(options.method, kDualMethods))
    return solve(dual_method(options.method, f, g, as_operator(A)), objective, options);
  std::vector<Proximable> losses(A.rows);
  for (Index i = 0; i < A.rows; ++i) losses[i] = hinge_along(row(A, i), C);
  return solve(sum_method(options.method, f, std::move(losses), A.columns), objective, options);
}

Result allocate(MatrixView A, VectorView b, VectorView gain, VectorView curvature, VectorView low,
                VectorView high, const Options& options) {
  const Index size = A.columns;
  check_system(A, b);
  check("gain", gain, size);
  check("curvature", curvature, size);
  const double modulus = std::ranges::min(curvature);
  check_positive("curvature", modulus);
  check_size("low", low, size);
  check_size("high", high, size);
  const Proximable bounds = prox::box(low, high);
  check(options, {kDualMethods});

  const auto utility = [&](VectorView x) {
    double sum = 0;
    for (Index j = 0; j < size; ++j) sum += (gain[j] - curvature[j] * x[j] / 2) * x[j];
    return sum;
  };
  const auto divided = [&](VectorView x, VectorView by) {
    Vector quotient(size);
    for (Index j = 0; j < size; ++j) quotient[j] = x[j] / by[j];
    return quotient;
  };
  if (options.method != "auto") {
    const StronglyConvex f{
        {}, [&](VectorView v) { return bounds.prox(divided(v + gain, curvature), 1); }, modulus};
    return solve(dual_method(options.method, f, prox::box(kUnbounded, b), as_operator(A)), utility, options);
  }

  // In u = sqrt(curvature) x, this is the projection of gain / sqrt(curvature) onto a polyhedron.
  Vector root = copy(curvature), limits = copy(b);
  for (double& entry : root) entry = std::sqrt(entry);
  Matrix faces(0, size);
  for (Index i = 0; i < A.rows; ++i) faces.append(divided(row(A, i), root));
  for (Index j = 0; j < size; ++j) {
    for (const auto& [side, bound] : {std::pair{-1.0, low[j]}, {1.0, high[j]}}) {
      if (std::isinf(bound)) continue;
      faces.append(Vector(size));
      faces[faces.rows - 1][j] = side;
      limits.push_back(side * bound * root[j]);
    }
  }
  return solve(mapped(nearest_in_polyhedron(faces, limits, divided(gain, root)),
                      [&](VectorView u) { return bounds.prox(divided(u, root), 1); }),
               utility, options);
}

}  // namespace proxlens::opt
