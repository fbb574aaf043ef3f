#include "run/frame.hpp"

#include <cmath>

#include "estimate/darkest.hpp"
#include "estimate/subject.hpp"

namespace proxlens {
namespace {

bool counts_from_an_offset(const Plan& plan) {
  return plan.guarantees && plan.noise_model == NoiseModel::poisson && plan.origin.data > 0;
}

/// The plan for a frame with this darkest level, if that is another one.
std::optional<Plan> plan_above(const Plan& shared, double darkest) {
  constexpr double kSigmas = 4;
  const double white = shared.sensor.white,
               noise = white * std::sqrt(shared.sensor.variance_at(shared.origin.data / white));
  const bool is_below_offset = counts_from_an_offset(shared) && darkest < shared.origin.data - noise;
  if (!is_below_offset && (!shared.background.is_darkest || darkest == shared.background.level)) return {};

  Plan plan = shared;
  if (plan.background.is_darkest) plan.background.level = darkest;
  if (!is_below_offset) return plan;
  // The Poisson data term would take all that is below the plan's offset for no light at all.
  const double drop = plan.origin.data - (darkest - kSigmas * noise);
  plan.origin.data -= drop;
  if (plan.origin.scene > 0) {
    plan.origin.scene = std::max(plan.origin.scene - drop, 0.0);
    plan.prior.range.low = plan.origin.scene / white;
  }
  plan.level -= drop / white;
  for (double& level : plan.sensor.variance.levels) level -= drop / white;
  return plan;
}

}  // namespace

FrameFacts FrameFacts::survey(Context& context, const Inputs& inputs, const Plan& plan, Index frame) {
  FrameFacts facts{.border = Border::of(inputs, plan.sensor.borders, frame)};
  if (!plan.background.is_darkest && !counts_from_an_offset(plan)) return facts;
  try {
    facts.darkest =
        darkest_level(context, {Borderless(inputs, frame, facts.border).inputs(), plan.sensor}, frame);
  } catch (const Cancelled&) {  // NOLINT(bugprone-empty-catch): the frame is then only copied
  }
  return facts;
}

Frame::Frame(const Inputs& inputs, const Plan& plan, Index index, const FrameFacts& facts)
    : has_border_(facts.border),
      borderless_(inputs, index, facts.border),
      inputs_(has_border_ ? borderless_.inputs() : inputs),
      shared_plan_(plan),
      own_plan_(facts.darkest ? plan_above(plan, *facts.darkest) : std::nullopt) {}

void Frame::write(SamplePasses& passes, const Window& window, const Samples& result, Sink& sink) {
  const Region region = inputs_.frames().region(window);
  if (!has_border_ && !inputs_.planes[kOnly]) return passes.write(result.all().data(), region, sink);
  const Samples whole = passes.to_host(result);
  if (inputs_.planes[kOnly]) keep_to_subject(inputs_, window, whole);
  borderless_.put_back(window, whole);
  sink.write(region, whole.all().data());
}

}  // namespace proxlens
