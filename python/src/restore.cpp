/// deblur and denoise for arrays in memory. The package shapes the arrays and holds the documentation.

#include "restore/restore.hpp"

#include <nanobind/stl/optional.h>

#include "plan/options/checks.hpp"
#include "plan/options/table.hpp"
#include "python/src/arguments.hpp"
#include "python/src/gpu.hpp"
#include "python/src/hooks.hpp"
#include "restore/report_fields.hpp"
#include "run/device_image.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace proxlens::python {
namespace {

nb::object as_python(const auto& value) { return nb::cast(value); }

nb::object as_python(const std::optional<FoundPsf>& psf) {
  if (!psf) return nb::none();
  nb::dict fields;
  fields["kind"] = psf->kind;
  if (psf->samples.shape().empty()) return fields;
  fields["size"] = psf->size;
  fields["confidence"] = psf->confidence;
  fields["stars"] = psf->stars;
  fields["candidates"] = psf->candidates;
  fields["linear"] = psf->linear;
  fields["samples"] = to_array(psf->samples);
  return fields;
}

/// The star catalogue as a dict of columns.
nb::object as_python(const std::vector<Star>& stars) {
  nb::dict columns;
  const auto add = [&](const char* name, auto field) {
    nb::list column;
    for (const Star& star : stars) column.append(star.*field);
    columns[name] = column;
  };
  add("x", &Star::x);
  add("y", &Star::y);
  add("flux", &Star::flux);
  add("x_error", &Star::x_error);
  add("y_error", &Star::y_error);
  add("flux_error", &Star::flux_error);
  add("saturated", &Star::saturated);
  add("channel", &Star::channel);
  add("frame", &Star::frame);
  add("chi2", &Star::chi_squared);
  add("sharpness", &Star::sharpness);
  add("extended", &Star::extended);
  add("id", &Star::id);
  return stars.empty() ? nb::none() : nb::object(columns);
}

/// Restores the arrays, by the plan if there is one. Returns (result, report).
nb::tuple restore_arrays(Context& context, const nb::dict& arrays, nb::handle psf,
                         const OptionValues& options, const Plan* plan, nb::handle callback,
                         nb::handle cancelled, bool wants_objective) {
  const Options asked = options_of(options);
  if (plan) check_options(asked, plan->has_psf);
  const Hooks hooks(context, callback, cancelled);
  const ArrayInputs held(arrays, asked.axes, nb::none(), &context);
  CallInputs call(held, psf, options, plan);
  const Inputs& inputs = call.inputs();

  Report report;
  const auto run = [&](Sink& sink) {
    const Outputs outputs{
        .result = call.sink(sink), .wants_objective = wants_objective, .traced = !callback.is_none()};
    report = without_gil([&] {
      return plan ? execute(context, *plan, inputs, outputs)
                  : restore(context, inputs, call.request(), outputs);
    });
  };

  const std::vector<Index>& shape = held.inputs().image.layout().shape;
  nb::object result;
  if (const auto stored = held.inputs().image.in_memory(); stored && stored->on_device) {
    DeviceAccess& device = *context.backend().device_access();
    const GpuArray floats = allocate_floats(shape, context.machine().device, device);
    DeviceSink sink(context.backend(), floats_of(floats), shape);
    run(sink);
    device.finish();
    result = nb::cast(floats);
  } else {
    ImageSink sink(shape);
    run(sink);
    result = to_array(sink.take());
  }
  nb::dict fields;
  for_each_field(report, [&](const char* name, const auto& value) { fields[name] = as_python(value); });
  return nb::make_tuple(result, fields);
}

void make_context(Context* self, const OptionValues& values, bool for_gpu_arrays, bool round_robin) {
  const Options options = options_of(values);
  check_bounds(options);
  Machine machine = for_gpu_arrays ? machine_for_gpu_arrays(options) : Machine::of(options);
  machine.round_robin = round_robin;
  new (self) Context(machine);
}

std::string axes_of_array(nb::handle image, const OptionValues& values, nb::handle psf, const Plan* plan) {
  const Request request = request_of(psf, values);
  check_bounds(request.options);
  const ViewSource source(view_of(image));
  return Frames(source, axes_of(source, request, plan)).axes();
}

bool has_alpha(const ArrayInputs& arrays) {
  return alpha_of_array(arrays.inputs().image, arrays.inputs().frames().axes()) != ArrayAlpha::none;
}

}  // namespace

void bind_restore(nb::module_& parent) {
  nb::module_ module = parent.def_submodule("restore");
  nb::list names;
  for (const OptionSpec& spec : option_specs()) names.append(spec.name);
  module.attr("option_names") = names;
  module.attr("plane_names") = std::vector<std::string>(kPlaneNames.begin(), kPlaneNames.end());
  nb::class_<Context>(module, "Context")
      .def("__init__", make_context, "options"_a, "for_gpu_arrays"_a = false, "round_robin"_a = false);
  module.def("axes", axes_of_array, "image"_a, "options"_a, "psf"_a.none() = nb::none(),
             "plan"_a.none() = nb::none());
  module.def("has_alpha", has_alpha);
  module.def("restore", restore_arrays, "context"_a, "arrays"_a, "psf"_a.none(), "options"_a, "plan"_a.none(),
             "callback"_a.none(), "cancelled"_a.none(), "wants_objective"_a);
}

}  // namespace proxlens::python
