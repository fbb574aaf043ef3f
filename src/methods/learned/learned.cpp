/// The learned method: a short total-variation solve, whose errors a small network then corrects. The network
/// sees the estimate and its data-consistent updates, so the result stays tied to the data.

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "methods/learned/networks.hpp"
#include "methods/learned/proposals.hpp"
#include "methods/table.hpp"
#include "methods/variational/variational.hpp"
#include "plan/channels.hpp"
#include "plan/choose.hpp"
#include "plan/options/checks.hpp"

namespace proxlens::methods {
namespace {

constexpr std::array kSettings{&kEffectiveNoise, &kExpectedError, &kTrust};

/// The network for white noise believes the data. Where the PSF is plainly wrong, half of its correction is
/// better than all. The camera's expects that.
double trust_in_network(const Plan& plan, const SceneFit& scene) {
  constexpr double kPlainlyWrong = 0.02;
  if (plan.found || !plan.sensor.spectrum.is_white()) return 1;
  return 1 - std::min(scene.psf_error / (kPlainlyWrong * plan.contrast), 1.0) / 2;
}

class Learned : public Variational {
 public:
  const char* name(const ImagePrior&) const override { return "learned"; }
  std::span<const RestorerSetting* const> settings() const override { return kSettings; }
  bool takes_weights() const override { return false; }

  void check(const Options& options, bool) const override {
    require(!options.lambda, "`lambda` does not go with `prior=learned`; `strength` does");
    require(options.noise_model != NoiseModel::poisson,
            "`noise_model=poisson` does not go with `prior=learned`");
  }

  void check(const Options& options, const Inputs& inputs) const override {
    if (!is_grey_or_colour(inputs, options))
      throw Error(fmt::format(
          "`prior=learned` is for grey and colour pictures, but {} has {}", inputs.image.name(),
          inputs.frames().shape().axes() == 3 ? "three spatial axes; `axes=tyx` takes its planes one by one"
                                              : "other channels; `channels=separate` takes them one by one"));
    Variational::check(options, inputs);
  }

  bool accepts(const Plan& plan) const override {
    return plan.image.spatial_axes == 2 && plan.noise_model == NoiseModel::gaussian &&
           (plan.image.channels == 1 || plan.image.channels == 3 || !plan.channels.empty());
  }

  void initialise(const Options&, const Kernel&, Plan& plan) const override {
    plan.settings = {{&kEffectiveNoise, 0}, {&kExpectedError, 0}, {&kTrust, 1}};
  }

  bool needs_even_weights(const Plan&) const override { return false; }

  /// The network needs only a rough minimiser.
  StoppingRule stopping_rule(Solver solver, const AdmmStop& stop) const override {
    StoppingRule rule =
        converging_rule(solver, {2.5 * stop.tolerance, std::max<Index>(stop.first_look - 5, 0)});
    if (Method{.solver = solver}.is_dual()) rule.tolerance = 4e-2;
    return rule;
  }

  void choose(Context& context, const Inputs& inputs, const Options& options, Draft& draft) const override {
    Variational::choose(context, inputs, options, draft);
    Plan& plan = draft.plan;
    if (plan.prior.lambda == 0) return;
    const double noise = draft.scene.features.effective_noise;
    // A saturated highlight on a flat ground has a spectrum that no blurred scene has, and the scene model
    // then diverges.
    const double error = std::min(draft.scene.model.expected_error(noise), 2 * plan.contrast);
    plan.settings[&kEffectiveNoise] = std::sqrt(plan.strength) * noise;
    plan.settings[&kExpectedError] = std::sqrt(plan.strength) * error;
    if (draft.scene.psf_error > 0) plan.settings[&kTrust] = trust_in_network(plan, draft.scene);
  }

  Requirements requirements(const Plan& plan) const override {
    constexpr double kNetworkWorkPerPixel = 30;
    Requirements needs = Variational::requirements(plan);
    if (!plan.fuses()) needs.locality = {.reach = 64, .block_size = 2 * Network::kPeriod};
    needs.work_per_sample += kNetworkWorkPerPixel / plan.image.channels;
    needs.iterated_share = 0.5;
    return needs;
  }

 private:
  bool tunes_lambda(const Plan&) const override { return false; }

  /// Unclipped, since the network is to see the intensity that a saturated highlight really has.
  Solution solve(const Model& model, const Method& method, const IterationCallback& callback) const override {
    return minimise(model, method, callback);
  }

  void postprocess(const Plan& plan, const Model& model, const Problem* problem,
                   const Inference::Proceed& proceed, Array& x) const override {
    const NoiseProfile noise = problem ? profile_of(plan, *problem) : NoiseProfile{.blurred = plan.blurs()};
    if (noise.deviation == 0 || noise.error == 0) return;
    Backend& backend = model.backend;
    const NetworkInput given = network_input(model, noise, std::move(x));
    const Shape& shape = given.x.shape();
    const Network network = trained_network(Conditions::of(noise, shape.channels));
    x = backend.allocate(shape);
    double trust = plan.settings.at(&kTrust);
    backend.make_inference(shape, network)->correct(given.x, given.proposals, x, [&](double done) {
      const bool goes_on = proceed(done);
      if (!goes_on) trust = 0;  // which leaves the solver's result
      return goes_on;
    });
    if (trust < 1) backend.axpby(trust, x, 1 - trust, given.x, x);
    backend.axpby(1, x, 1, given.glare, x);
    if (model.prior.range != Range{}) backend.shrink(x, 0, model.prior.range, {&x});
  }
};

}  // namespace

const Restorer& learned() {
  static const Learned restorer;
  return restorer;
}

}  // namespace proxlens::methods
