/// How the variational method chooses its prior and lambda: by a fitted rule, then by trial solves.

#include <cmath>

#include "estimate/trials/residual.hpp"
#include "estimate/trials/sure.hpp"
#include "methods/variational/variational.hpp"
#include "plan/choose.hpp"
#include "priors/fitted_rules.hpp"
#include "priors/table.hpp"

namespace proxlens::methods {
namespace {

/// An estimated PSF is a little wrong, which beside a saturated highlight makes residuals far above the
/// noise. Under a quadratic loss they would send stripes across the picture.
constexpr double kHuberDeltaInSigmas = 1.5;

PriorTerm by_rule(const ImagePrior& kind, const Draft& draft) {
  PriorTerm term = draft.plan.prior;
  term.kind = &kind;
  term.lambda = initial_lambda(kind, draft.scene.features) * draft.plan.sensor.data_term_scale();
  return term;
}

}  // namespace

bool Variational::tries_lambdas(const Options& options, const Plan& plan) const {
  const bool worth_it =
      plan.noise_model == NoiseModel::poisson || (!plan.blurs() && plan.sensor.spectrum.is_white());
  return worth_it && lambda_is_automatic(options) && tunes_lambda(plan);
}

void Variational::choose(Context& context, const Inputs& inputs, const Options& options, Draft& draft) const {
  Plan& plan = draft.plan;
  PriorTerm& prior = plan.prior;
  Trials trials{.tune_lambda = tries_lambdas(options, plan), .settled_change = draft.stop.tolerance};
  if (prior_is_automatic(options)) {
    const bool hessian_leads = priors::kHessianLead(draft.scene.features) > 0;
    prior.kind = hessian_leads ? &priors::hessian() : &priors::tv();
    trials.rival = by_rule(hessian_leads ? priors::tv() : priors::hessian(), draft);
  }
  prior = by_rule(*prior.kind, draft);

  const bool tries = (trials.tune_lambda || trials.rival) && prior.lambda > 0;
  const bool noise_is_white = plan.sensor.spectrum.is_white();
  const ImageReader reader(inputs, plan.sensor, plan.background);
  // A quadratic prior's lambda is proportional to the noise variance.
  if (prior.kind->split() == ImagePrior::Split::root && plan.blurs() && !noise_is_white)
    context.with_fallback(
        [&] { prior.lambda *= residual_variance_ratio(context, reader, plan, draft.statistics); });
  // The Monte Carlo probe of the risk estimate is white noise.
  if (tries && (trials.tune_lambda || noise_is_white))
    context.with_fallback(
        [&] { prior = select_prior_by_sure(context, reader, plan, draft.statistics, draft.scene, trials); });
  prior.lambda *= plan.strength;

  if (prior.lambda > 0 && plan.is_blind())
    plan.huber_delta =
        kHuberDeltaInSigmas * (std::sqrt(plan.strength) * draft.scene.features.effective_noise);
  if (tries && plan.noise_model == NoiseModel::poisson && plan.has_background() && !options.range)
    context.with_fallback(
        [&] { plan.origin.threshold = flux_conserving_threshold(context, reader, plan, draft.statistics); });
}

Index Variational::choosing_bytes(Context& context, const Options& options, const Plan& plan,
                                  const Shape& frame) const {
  return tries_lambdas(options, plan) || prior_is_automatic(options) ? trial_bytes(context, plan, frame) : 0;
}

}  // namespace proxlens::methods
