/// Bindings for tools/calibrate: the planner's measurements, and its deconvolution problem at any lambda.

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include <bit>

#include "estimate/blind/kernel_search.hpp"
#include "estimate/blur.hpp"
#include "methods/table.hpp"
#include "model/forms/fitted_tuning.hpp"
#include "model/forms/split_problem.hpp"
#include "model/problem.hpp"
#include "plan/choose.hpp"
#include "plan/planning.hpp"
#include "plan/psf/given.hpp"
#include "priors/weight_rule.hpp"
#include "python/src/arguments.hpp"
#include "run/execute.hpp"
#include "solvers/admm.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace proxlens::python {
namespace {

using TuningFields = std::array<double, sizeof(SplitTuning) / sizeof(double)>;

/// A measured and planned problem that can be solved with any prior and lambda. The inputs must outlive it.
class MeasuredProblem {
 public:
  MeasuredProblem(const ArrayInputs& arrays, nb::handle psf, const OptionValues& options)
      : inputs_(arrays.inputs()),
        settings_(resolve(request_of(psf, options), inputs_)),
        context_(Machine::of(settings_.options)),
        found_(draft_plan(inputs_, settings_,
                          measure(context_, inputs_, settings_, given_psf(inputs_, settings_)))) {}

  nb::dict terms() const {
    const priors::Terms terms = priors::Terms::of(found_.scene.features);
    nb::dict fields;
    for (const auto& [name, term] : priors::kTerms) fields[name] = terms.*term;
    return fields;
  }

  /// The lambda given by a rule whose coefficients are all zero.
  double unit_weight(const std::string& prior) const {
    return priors::lambda_by_rule({}, found_.scene.features, named(prior).degree());
  }

  double initial_lambda(const std::string& prior) const {
    return named(prior).initial_lambda(found_.scene.features);
  }

  nb::object restore(const std::string& prior, double lambda) {
    Plan plan = plan_with(prior, lambda);
    choose_methods(settings_.options, found_.stop, plan);
    ImageSink sink(inputs_.image.layout().shape);
    execute(context_, plan, inputs_, {.result = sink, .wants_objective = false});
    return to_array(sink.take());
  }

  /// ADMM's x after each of these numbers of iterations, with the fields of a `SplitTuning` in order, or else
  /// with the library's.
  nb::list admm_iterates(const std::string& prior, double lambda, const std::optional<TuningFields>& tuning,
                         const std::vector<Index>& counts) {
    std::vector<Image> images;
    without_gil([&] {
      const Plan plan = plan_with(prior, lambda);
      const ImageReader reader(inputs_, plan.sensor, plan.background);
      const Window frame = reader.frames().whole(0);
      const Problem problem(context_.backend(), plan, reader.frames(), frame, reader.read(frame));
      SplitProblem split(problem.model(), tuning ? std::bit_cast<SplitTuning>(*tuning) : admm::kTuning);
      Admm stepper(split);
      for (Index done = 0; const Index count : counts) {
        for (; done < count; ++done) stepper.step(false);
        const Samples x = context_.backend().sample_passes().to_host(problem.result(split.result(), frame));
        std::ranges::copy(x.all(), images.emplace_back(x.region().shape).samples().begin());
      }
    });
    nb::list iterates;
    for (Image& image : images) iterates.append(to_array(std::move(image)));
    return iterates;
  }

 private:
  Plan plan_with(const std::string& prior, double lambda) const {
    Plan plan = found_.plan;
    plan.restorer = &methods::variational();
    plan.prior.kind = &named(prior);
    plan.prior.lambda = lambda;
    if (!plan.prior.kind->takes_range()) plan.prior.range = {};
    return plan;
  }

  static const ImagePrior& named(const std::string& name) {
    return *choice_of(find_prior(name).value()).prior;
  }

  const Inputs& inputs_;
  Settings settings_;
  Context context_;
  Draft found_;
};

NoiseStatistics noise_survey_of(const ArrayInputs& arrays) {
  Context context;
  return measure_noise(context, ImageReader(arrays.inputs()));
}

/// Returns (the noise network's inputs, the log power that they are relative to), or None.
nb::object noise_features(const ArrayInputs& arrays) {
  const auto features = noise_survey_of(arrays).bands.features();
  return features ? nb::object(nb::make_tuple(features->values, features->reference)) : nb::none();
}

/// Returns (kernel, features) for each candidate of the blind search.
nb::list blind_candidates(const ArrayInputs& arrays) {
  Context context({.threads = 1});
  const ImageReader reader(arrays.inputs());
  nb::list all;
  for (const blind::Candidate& candidate :
       blind::find_candidates(context, prepare_search(context, reader, {.may_choose_linear = true}))) {
    nb::dict fields;
    for (const auto& [name, term] : blind::kFeatureNames) fields[name] = candidate.features.*term;
    all.append(nb::make_tuple(to_array(samples_of(to_kernel(candidate.kernel), {})), fields));
  }
  return all;
}

}  // namespace

void bind_calibration(nb::module_& parent) {
  nb::module_ module = parent.def_submodule("calibration");
  nb::class_<MeasuredProblem>(module, "MeasuredProblem")
      .def(nb::init<const ArrayInputs&, nb::handle, const OptionValues&>(), "inputs"_a, "psf"_a.none(),
           "options"_a, nb::keep_alive<1, 2>())
      .def("terms", &MeasuredProblem::terms)
      .def("unit_weight", &MeasuredProblem::unit_weight)
      .def("initial_lambda", &MeasuredProblem::initial_lambda)
      .def("admm_iterates", &MeasuredProblem::admm_iterates, "prior"_a, "lam"_a, "tuning"_a.none(),
           "counts"_a)
      .def("restore", &MeasuredProblem::restore);
  module.def("blind_candidates", blind_candidates);
  module.def("noise_features", noise_features);
  module.def("noise_answer",
             [](const ArrayInputs& noise) { return noise_survey_of(noise).bands.training_target(); });
}

}  // namespace proxlens::python
