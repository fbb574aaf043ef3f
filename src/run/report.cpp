#include "run/report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "estimate/binned.hpp"
#include "plan/options/table.hpp"
#include "plan/restorer.hpp"

namespace proxlens {
namespace {

std::string prior_name(const Plan& plan) { return plan.restorer->name(*plan.prior.kind); }

/// What may keep the model from reaching the data, if anything does.
std::string suspect_bounds(const Plan& plan) {
  if (plan.background != Background{}) return "`background` is too high";
  const Range& range = plan.prior.range;
  return range.low > 0 || range.high < 1 || (plan.sensor.white == 1 && range != Range{})
             ? "`range` is too narrow"
             : "";
}

}  // namespace

Image psf_samples(const Plan& plan) {
  return samples_of(unbinned(plan.kernel, plan.reduction), unbinned(plan.psf_grid, plan.reduction));
}

Report report_of(const Plan& plan) {
  const Plan& first = plan.channels.empty() ? plan : plan.channels[0];
  const Sensor& sensor = first.sensor;
  Report report{.lambda = first.prior.lambda,
                .noise = sensor.noise,
                .gain = sensor.gain,
                .prior = first.method.solver == Solver::richardson_lucy ? "none" : prior_name(first),
                .solver = name_of(first.method.solver),
                .stop_reason = name_of(StopReason::converged),
                .warnings = plan.warnings,
                .sensor = describe(sensor),
                .noise_correlation = sensor.spectrum.neighbour_correlation(),
                .colour_correlation = sensor.spectrum.colour_correlation,
                .offset = sensor.gain ? std::optional(sensor.offset) : std::nullopt};
  if (plan.found) report.psf = report_on(*plan.found, sensor.srgb, psf_samples(plan));
  if (!first.psf_model.empty()) report.psf = FoundPsf{.kind = first.psf_model};
  first.restorer->describe(first, report);
  report.preset = kPresetNames.at(static_cast<int>(plan.preset));
  const bool priors_differ = std::ranges::any_of(
      plan.channels, [&](const Plan& other) { return prior_name(other) != prior_name(first); });
  for (const Plan& channel : plan.channels) {
    report.channel_lambdas.push_back(channel.prior.lambda);
    report.channel_noises.push_back(channel.sensor.noise);
    if (&channel == &first) continue;
    report.sensor += " / " + describe(channel.sensor);
    if (priors_differ) report.prior.append("/").append(prior_name(channel));
  }
  return report;
}

std::vector<std::string> warnings_of(const Fit& fit, StopReason reason, const Plan& plan) {
  constexpr double kPoorFit = 2, kLostLight = 0.05;
  if (!plan.guarantees) return {};
  if (plan.fuses()) {
    if (!fit.fell_back) return {};
    return {"the blur that was found does not explain all of it, so parts were left closer to the input"};
  }
  const std::string bounds = suspect_bounds(plan);
  std::vector<std::string> warnings;
  if (fit.fell_back)
    warnings.emplace_back("parts of it lost more than noise, and so were left closer to the input");
  else if (fit.residual() > kPoorFit * plan.guarantees->expected_residual)
    warnings.push_back(fmt::format(
        "the result misses the data by far more than their noise: {}{}the noise is more than was taken{}",
        plan.blurs() ? "most likely the PSF is too wide; or " : "",
        reason == StopReason::iterations ? "it needs more `iterations`; or " : "",
        bounds.empty() ? "" : "; or " + bounds));
  if (plan.guarantees->light && std::abs(fit.light().value_or(1) - 1) > kLostLight)
    warnings.push_back("the result does not have the data's light: most likely " +
                       (bounds.empty() ? "fine detail was taken for noise; try a lower `strength`" : bounds));
  return warnings;
}

FoundPsf report_on(const BlurSummary& found, bool linear, Image samples) {
  const auto confidence = found.kind == BlurKind::seeing ? std::nullopt : std::optional(found.confidence);
  return {name_of(found.kind), found.size,      confidence, found.stars, linear,
          std::move(samples),  found.candidates};
}

std::string describe(const FoundPsf& found) {
  if (found.kind == name_of(BlurKind::none)) return "no blur";
  if (!found.confidence && found.kind != name_of(BlurKind::seeing)) return found.kind;
  const std::string ground = found.confidence ? fmt::format("confidence {:.2f}", *found.confidence)
                             : found.stars == 0
                                 ? "from the limb"
                                 : fmt::format("from {} star{}", found.stars, found.stars == 1 ? "" : "s");
  if (found.size == 0) return fmt::format("blur unknown ({})", ground);
  const std::vector<Index>& shape = found.samples.shape();
  return fmt::format("{} of {:.3g} pixels{}{} ({})", found.kind, found.size,
                     shape.size() >= 4 ? fmt::format(" on a grid of {} x {}", shape[0], shape[1]) : "",
                     found.linear ? " in linear light" : "", ground);
}

}  // namespace proxlens
