#include "opt/method.hpp"

#include <cmath>

#include "opt/checks.hpp"

namespace proxlens::opt {

Method mapped(Method method, std::function<Vector(VectorView)> map) {
  method.x = [x = std::move(method.x), map = std::move(map)] { return map(x()); };
  return method;
}

Method direct(Vector x) {
  return {[](bool) { return 0.0; }, [x = std::move(x)] { return x; }, {1, kEpsilon}};
}

Result solve(Method method, const Objective& objective, const Options& options) {
  constexpr const char* kDiverged =
      "the iterates are no longer finite: a term returned NaN, a constant is wrong, or there is no minimum";
  const StoppingRule rule{options.iterations.value_or(method.rule.iterations),
                          options.tolerance.value_or(method.rule.tolerance)};
  Progress progress{0, method.x, [&] { return objective(method.x()); }};
  const Outcome outcome = run(method, rule, [&](Index iteration, double measure) {
    if (std::isnan(measure)) throw Error(kDiverged);
    progress.iteration = iteration;
    return !options.progress || options.progress(progress);
  });
  Vector x = method.x();
  if (!std::isfinite(norm(x))) throw Error(kDiverged);
  const double value = objective(x);
  return {std::move(x), value, outcome.iterations, name_of(outcome.reason)};
}

bool is_among(std::string_view method, std::string_view names) {
  for (std::size_t start = 0; start < names.size();) {
    const std::string_view name = names.substr(start, names.find(' ', start) - start);
    if (name == method) return true;
    start += name.size() + 1;
  }
  return false;
}

void check(const Options& options, std::initializer_list<std::string_view> methods) {
  require(options.iterations.value_or(0) >= 0, "iterations must not be negative");
  check_not_negative("tolerance", options.tolerance.value_or(0));
  std::string names = "auto";
  for (const std::string_view group : methods) names.append(" ").append(group);
  if (!is_among(options.method, names))
    throw UsageError("there is no method '" + options.method + "' for this problem; choose from: " + names);
}

}  // namespace proxlens::opt
