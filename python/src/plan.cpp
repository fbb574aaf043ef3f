/// Plans: making them, keeping them, and trying them on a part of an image.

#include "plan/saved/json.hpp"
#include "python/src/arguments.hpp"
#include "python/src/hooks.hpp"
#include "restore/preview.hpp"
#include "run/report.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace proxlens::python {
namespace {

Plan plan_of(Context& context, const ArrayInputs& arrays, nb::handle psf, const OptionValues& options,
             nb::handle cancelled) {
  const CallInputs call(arrays, psf, options);
  const Hooks hooks(context, nb::none(), cancelled);
  Plan plan = without_gil([&] { return make_plan(context, call.inputs(), call.request()); });
  std::ranges::move(context.take_warnings(), std::back_inserter(plan.warnings));
  return plan;
}

nb::object preview(const Plan& plan, Context& context, const ArrayInputs& arrays, const OptionValues& options,
                   const std::vector<Index>& start, const std::vector<Index>& shape, double strength,
                   nb::handle cancelled) {
  CallInputs call(arrays, nb::none(), options, &plan);
  const Hooks hooks(context, nb::none(), cancelled);
  // The box takes all channels, but alpha bypasses the solver.
  Region colours{start, shape};
  if (call.inputs().frames().axes().ends_with('s'))
    colours.shape.back() = call.inputs().image.layout().shape.back();
  ImageSink part(shape, start);
  without_gil([&] {
    const Image restored = restore_part(context, at_strength(plan, strength), call.inputs(), colours);
    call.sink(part).write(colours, restored.samples().data());
  });
  return to_array(part.take());
}

}  // namespace

void bind_plan(nb::module_& parent) {
  const auto from_json = [](const std::string& text) { return plan_from_json(text, "text"); };
  nb::class_<Plan>(parent, "Plan")
      .def_static("make", plan_of, "context"_a, "inputs"_a, "psf"_a.none(), "options"_a, "cancelled"_a.none())
      .def_static("from_json", from_json)
      .def("to_json", [](const Plan& plan) { return to_json(plan); })
      .def("__getstate__", [](const Plan& plan) { return to_json(plan); })
      .def("__setstate__", [=](Plan& self, const std::string& text) { new (&self) Plan(from_json(text)); })
      .def("preview", preview, "context"_a, "inputs"_a, "options"_a, "start"_a, "shape"_a, "strength"_a,
           "cancelled"_a.none())
      .def("axes_for",
           [](const Plan& plan, const ArrayInputs& arrays, const OptionValues& options) {
             return CallInputs(arrays, nb::none(), options, &plan).inputs().frames().axes();
           })
      .def_ro("warnings", &Plan::warnings)
      .def_prop_ro("candidates",
                   [](const Plan& plan) { return plan.found.value_or(BlurSummary{}).candidates; })
      .def_ro("strength", &Plan::strength)
      .def_prop_ro("psf",
                   [](const Plan& plan) { return plan.has_psf ? to_array(psf_samples(plan)) : nb::none(); });
}

}  // namespace proxlens::python
