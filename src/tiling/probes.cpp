#include "tiling/probes.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// Past a probe's last step, its measure goes on falling as the -3/2 power of the steps.
double measure_at(const std::vector<double>& measures, Index step) {
  const Index last = std::ssize(measures) - 1;
  return step <= last ? measures[step] : measures[last] * std::pow(static_cast<double>(last) / step, 1.5);
}

Index with_slack(Index steps) { return steps * 6 / 5; }

}  // namespace

bool is_small(const Extent& frame) { return Shape{1, frame}.pixels() <= Index{1} << 24; }

std::vector<Window> spread_probes(const Overlap& overlap, Index frame, const Extent& size) {
  if (is_small(overlap.frame())) return interiors_of(frame, overlap.frame(), size);

  constexpr Index kLeastSide = 384;
  const Extent &n = overlap.frame(), &halo = overlap.halo();
  Window probe{frame};
  double share = 1;
  for (const int axis : {kZ, kY, kX}) {
    probe.size[axis] =
        std::min(size[axis], n[kZ] > 1 ? 2 * halo[axis] : std::max(kLeastSide, 4 * halo[axis]));
    share *= static_cast<double>(overlap.along(axis, 0, probe.size[axis]).size) / n[axis];
  }

  const int count = static_cast<int>(std::clamp(1 / (8 * share), 3.0, 32.0));
  // Strides that are far from any fraction spread the probes evenly, however many there are.
  constexpr std::array kStrides{0.5497005, 0.6710436, 0.8191725};
  std::vector<Window> probes;
  for (int i = 0; i < count; ++i) {
    for (const int axis : {kZ, kY, kX})
      probe.start[axis] = std::lround(std::fmod(0.5 + i * kStrides[axis], 1) * (n[axis] - probe.size[axis]));
    probes.push_back(probe);
  }
  return probes;
}

std::optional<std::size_t> IterationBudget::next_probe() {
  auto probe = std::ranges::find_if(probes_, [](const Probe& p) { return p.measures.empty(); });
  if (probe == probes_.end() && exact_) {
    const Index steps = outcome().iterations;
    probe = std::ranges::find_if(probes_, [&](const Probe& p) { return std::ssize(p.measures) <= steps; });
    if (probe != probes_.end()) probe->least_steps = with_slack(steps);
  }
  if (probe == probes_.end()) return std::nullopt;
  current_ = probe - probes_.begin();
  return current_;
}

bool IterationBudget::record(Index step, double measure, double weight) {
  Probe& probe = probes_[current_];
  if (step == 0) probe = {.least_steps = probe.least_steps};
  if (measure != kUnmeasured) probe.weight = weight;
  probe.measures.push_back(measure);
  if (measure > rule_.tolerance || step < probe.least_steps) return true;
  if (!probe.horizon) probe.horizon = with_slack(outcome().iterations);
  // Below a third of the tolerance it counts for too little to need more than a guess.
  return step < *probe.horizon && (exact_ || measure > rule_.tolerance / 3);
}

Outcome IterationBudget::outcome() const {
  for (Index step = rule_.measure_every; step <= rule_.iterations; step += rule_.measure_every) {
    double sum = 0, weights = 0;
    for (const Probe& probe : probes_) {
      if (probe.measures.empty()) continue;
      sum += probe.weight * std::pow(measure_at(probe.measures, step), power_);
      weights += probe.weight;
    }
    if (sum <= weights * std::pow(rule_.tolerance, power_)) return {step, StopReason::converged};
  }
  return {rule_.iterations, StopReason::iterations};
}

}  // namespace proxlens
