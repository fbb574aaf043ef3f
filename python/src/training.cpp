/// What tools/train needs of the library: all that the learned prior's network would be given.

#include "guarantees/last_stage.hpp"
#include "methods/fusion/pair.hpp"
#include "methods/learned/networks.hpp"
#include "methods/learned/proposals.hpp"
#include "methods/variational/variational.hpp"
#include "model/problem.hpp"
#include "model/solve.hpp"
#include "plan/choose.hpp"
#include "plan/psf/blind_level.hpp"
#include "python/src/arguments.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace proxlens::python {
namespace {

nb::object to_numpy(Backend& backend, const Array& array, const Extent& start, const Extent& size) {
  const Shape shape{array.shape().channels, size};
  Image image({shape.channels, shape.height(), shape.width()});
  backend.download(array, start, 1, Strided<float>::packed(image.samples().data(), shape));
  return to_array(std::move(image));
}

/// The network's inputs, cropped to the frame, in linear intensity divided by `scale`.
nb::dict start_of(const ArrayInputs& arrays, nb::handle psf, const OptionValues& options) {
  const Inputs& inputs = arrays.inputs();
  const Request request = request_of(psf, options);
  Context context(Machine::of(request.options));
  const Plan plan = make_plan(context, inputs, request);
  const ImageReader reader(inputs, plan.sensor, plan.background);
  const Window frame{.size = reader.frames().shape().size};
  const Problem problem(context.backend(), plan, reader.frames(), frame, reader.read(frame));
  const Model& model = problem.model();
  nb::dict start;
  const methods::NoiseProfile noise = methods::profile_of(plan, problem);
  if (noise.deviation == 0 || noise.error == 0 || plan.has_psf != plan.blurs()) return start;

  const auto downloaded = [&](const Array& array) {
    return to_numpy(model.backend, array, model.geometry.frame, frame.size);
  };
  const methods::NetworkInput given = methods::network_input(
      model, noise, minimise(model, plan.method_for(problem.statistics()), [](auto&&...) { return true; }).x);
  nb::list planes;
  planes.append(downloaded(given.x));
  for (const Array& proposal : given.proposals) planes.append(downloaded(proposal));
  const auto conditions = methods::Conditions::of(noise, plan.image.channels);
  start["planes"] = planes;
  start["glare"] = downloaded(given.glare);
  start["linear"] = plan.sensor.srgb;
  start["scale"] = problem.unit();
  start["terms"] = conditions.terms;
  start["numbers"] = std::vector{conditions.unit, conditions.brightness, conditions.stabiliser.black,
                                 conditions.stabiliser.bend};
  return start;
}

/// What the fusion network is given after a blind restoration by this candidate.
nb::dict pair_of(Context& context, const Inputs& inputs, const Settings& settings, const ChosenPsf& psf) {
  const Plan plan = choose(context, inputs, settings, measure(context, inputs, settings, psf));
  const ImageReader reader(inputs, plan.sensor, plan.background);
  const Window frame = reader.frames().whole(0);
  const Problem problem(context.backend(), plan, reader.frames(), frame, reader.read(frame));
  const Model& model = problem.model();
  Array x = minimise(model, plan.method_for(problem.statistics()), [](auto&&...) { return true; }).x;
  static_cast<const methods::Variational&>(*plan.restorer)
      .postprocess(
          plan, model, &problem, [](double) { return true; }, x);

  last_stage(plan, problem, frame, x);

  const methods::RestoredPair pair(plan, model, x);
  const auto whole = [&](const Array& array) {
    return to_numpy(model.backend, array, {}, array.shape().size);
  };
  nb::list bands;
  pair.for_each_band([&](int, const Array& band) { bands.append(whole(band)); });
  nb::dict given;
  given["observed"] = whole(pair.observed());
  given["bands"] = bands;
  given["means"] = whole(pair.features().means);
  given["energies"] = nb::make_tuple(whole(pair.features().energies[0]), whole(pair.features().energies[1]));
  given["terms"] = pair.conditions().terms;
  given["linear"] = plan.sensor.srgb;
  given["scale"] = problem.unit();
  return given;
}

/// The blur is sought in `searched`. Each picture is then restored by the candidate of its rank, while there
/// is one.
nb::list pairs_of(const ArrayInputs& searched, const std::vector<const ArrayInputs*>& pictures,
                  const std::vector<std::size_t>& ranks) {
  const Settings settings = resolve({.psf = RequestedPsf{"auto"}}, searched.inputs());
  Context context({.backend = "cpu", .threads = 1});
  BlindLevel level(context, searched.inputs(), settings.options, {.may_choose_linear = true}, 1);
  level.search();
  const std::vector<blind::Candidate>& candidates = level.candidates();
  nb::list pairs;
  for (std::size_t i = 0; i < ranks.size() && ranks[i] < candidates.size(); ++i)
    pairs.append(pair_of(context, pictures.at(i)->inputs(), settings, level.psf_of(candidates[ranks[i]])));
  return pairs;
}

}  // namespace

void bind_training(nb::module_& parent) {
  nb::module_ module = parent.def_submodule("training");
  module.def("start", start_of, "inputs"_a, "psf"_a.none(), "options"_a);
  module.def("pairs", pairs_of, "searched"_a, "pictures"_a, "ranks"_a);
}

}  // namespace proxlens::python
