// The ready-made terms: proxes, projections and operators.

#include <algorithm>
#include <cmath>
#include <memory>

#include "opt/checks.hpp"
#include "opt/first_order.hpp"
#include "opt/linear/decompositions.hpp"
#include "opt/linear/singular_values.hpp"

namespace proxlens::opt {
namespace {

Vector clamped(VectorView x, double low, double high) {
  Vector inside = copy(x);
  for (double& entry : inside) entry = std::clamp(entry, low, high);
  return inside;
}

Vector soft_threshold(VectorView x, double threshold) { return x - clamped(x, -threshold, threshold); }

Vector project_onto_ball(VectorView x, double p, double radius) {
  if (p == kInfinity) return clamped(x, -radius, radius);
  const double length = norm(x, p);
  if (!(length > radius)) return copy(x);
  if (p == 2) return (radius / length) * x;
  // The threshold that leaves a 1-norm of `radius`. Each guess is too low until it is exact.
  double threshold = 0;
  while (true) {
    double sum = 0, count = 0;
    for (const double entry : x) {
      if (std::abs(entry) <= threshold) continue;
      sum += std::abs(entry);
      ++count;
    }
    if (count == 0 || !((sum - radius) / count > threshold)) return soft_threshold(x, threshold);
    threshold = (sum - radius) / count;
  }
}

}  // namespace

Operator as_operator(MatrixView A) {
  check("A", A);
  return {A.rows, A.columns, [A](VectorView x) { return A * x; }, [A](VectorView y) { return y * A; }};
}

StronglyConvex squared_distance(VectorView point) {
  check("point", point);
  const auto offset = [d = copy(point)](VectorView x, double sign) {
    check_size("point", d, std::ssize(x));
    return x + sign * d;
  };
  return {[offset](VectorView x) { return square(norm(offset(x, -1))) / 2; },
          [offset](VectorView v) { return offset(v, 1); }, 1};
}

namespace prox {

Proximable norm(double p, double weight) {
  check_norm(p);
  check_not_negative("weight", weight);
  // Moreau: x less its projection onto the dual norm's ball.
  const double dual = p == 1 ? kInfinity : p == 2 ? 2 : 1;
  return {[=](VectorView x) { return weight * opt::norm(x, p); },
          [=](VectorView x, double step) { return x - project_onto_ball(x, dual, weight * step); }};
}

Proximable ball(double p, double radius) {
  check_norm(p);
  check_not_negative("radius", radius);
  return {{}, [=](VectorView x, double) { return project_onto_ball(x, p, radius); }};
}

Proximable elastic_net(double lambda, double ridge) {
  check_not_negative("lambda", lambda);
  check_not_negative("ridge", ridge);
  return {[=](VectorView x) { return lambda * opt::norm(x, 1) + ridge * dot(x, x) / 2; },
          [=](VectorView x, double step) { return soft_threshold(x, lambda * step) / (1 + ridge * step); }};
}

Proximable hinge(double weight) {
  check_not_negative("weight", weight);
  const auto shortfall = [](VectorView x, double most) {
    return clamped(Vector(x.size(), 1.0) - x, 0, most);
  };
  return {[=](VectorView x) { return weight * opt::norm(shortfall(x, kInfinity), 1); },
          [=](VectorView x, double step) { return x + shortfall(x, weight * step); }};
}

Proximable nuclear_norm(Index rows, double weight) {
  require(rows > 0, "rows must be positive");
  check_not_negative("weight", weight);
  const auto as_matrix = [rows](VectorView x) {
    require(!x.empty() && std::ssize(x) % rows == 0, "x does not fill the nuclear norm's rows");
    return MatrixView{x.data(), rows, std::ssize(x) / rows};
  };
  return {[=](VectorView x) { return weight * nuclear_norm_of(as_matrix(x)); },
          [=](VectorView x, double step) {
            return SingularValueThresholder().apply(as_matrix(x), weight * step);
          }};
}

Proximable box(VectorView low, VectorView high) {
  const auto at = [](VectorView bound, std::size_t i) { return bound[bound.size() == 1 ? 0 : i]; };
  const std::size_t size = std::max(low.size(), high.size());
  require(size > 0, "the box has no bounds");
  if (low.size() != 1) check_size("low", low, size);
  if (high.size() != 1) check_size("high", high, size);
  for (std::size_t i = 0; i < size; ++i) {
    require(at(low, i) <= at(high, i) && at(low, i) < kInfinity && at(high, i) > -kInfinity,
            "the bounds leave no room: low must be at most high, and neither NaN");
  }
  return {{}, [=, lows = copy(low), highs = copy(high)](VectorView x, double) {
            if (size > 1) check_size("the box's argument", x, size);
            Vector inside = copy(x);
            for (std::size_t i = 0; i < x.size(); ++i)
              inside[i] = std::clamp(x[i], at(lows, i), at(highs, i));
            return inside;
          }};
}

Proximable half_space(VectorView normal, double offset) {
  check("normal", normal);
  require(std::isfinite(offset), "offset must be finite");
  const double squared_length = dot(normal, normal);
  require(squared_length > 0 || offset >= 0, "infeasible: a half-space with a zero normal is empty");
  return {{}, [=, a = copy(normal)](VectorView x, double) {
            check_size("normal", a, std::ssize(x));
            return x - relative(std::max(dot(a, x) - offset, 0.0), squared_length) * a;
          }};
}

Proximable shifted(const Proximable& g, VectorView centre) {
  check("centre", centre);
  const auto from_centre = [c = copy(centre)](VectorView x) {
    check_size("centre", c, std::ssize(x));
    return x - c;
  };
  Proximable moved{{}, [=, inner = checked("g", g), c = copy(centre)](VectorView x, double step) {
                     return inner.prox(from_centre(x), step) + c;
                   }};
  if (g.value) moved.value = [=](VectorView x) { return g.value(from_centre(x)); };
  return moved;
}

Proximable composed(const Proximable& g, MatrixView D) {
  check("D", D);
  require(opt::norm(gram(transposed(D)).entries - identity(D.rows).entries, kInfinity) < 1e-9,
          "D's rows must be orthonormal");
  const auto kept = std::make_shared<const Matrix>(D);
  const auto apply = [kept](VectorView x) {
    check_size("D's argument", x, kept->columns);
    return *kept * x;
  };
  Proximable whole{{}, [=, inner = checked("g", g)](VectorView x, double step) {
                     const Vector Dx = apply(x);
                     return x + (inner.prox(Dx, step) - Dx) * *kept;
                   }};
  if (g.value) whole.value = [=](VectorView x) { return g.value(apply(x)); };
  return whole;
}

Proximable separable(std::span<const Proximable> g, std::span<const Index> sizes) {
  require(!g.empty() && g.size() == sizes.size(), "there must be one size for each term, and some terms");
  struct Part {
    Proximable g;
    Index first, size;
  };
  const auto parts = std::make_shared<std::vector<Part>>();
  Index total = 0;
  for (std::size_t i = 0; i < g.size(); total += sizes[i++]) {
    require(sizes[i] > 0 && sizes[i] <= std::numeric_limits<Index>::max() - total, "sizes must be positive");
    parts->push_back({checked("g", g[i]), total, sizes[i]});
  }
  Proximable sum{{}, [=](VectorView x, double step) {
                   check_size("the separable sum's argument", x, total);
                   Vector whole(total);
                   for (const auto& [term, first, size] : *parts)
                     std::ranges::copy(term.prox(x.subspan(first, size), step), whole.begin() + first);
                   return whole;
                 }};
  if (std::ranges::none_of(g, [](const Proximable& term) { return bool(term.value); })) return sum;
  sum.value = [=](VectorView x) {
    check_size("the separable sum's argument", x, total);
    double value = 0;
    for (const auto& [term, first, size] : *parts) value += value_of(term, x.subspan(first, size));
    return value;
  };
  return sum;
}

}  // namespace prox
}  // namespace proxlens::opt
