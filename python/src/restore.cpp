/// deblur and denoise for arrays in memory. The package shapes the arrays and holds the documentation.

#include "restore/restore.hpp"

#include <nanobind/stl/optional.h>

#include "python/src/arguments.hpp"
#include "python/src/interrupt.hpp"
#include "restore/options/checks.hpp"
#include "restore/options/table.hpp"
#include "restore/report_fields.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace proxlens::python {
namespace {

/// Calls `callback(iteration, fraction, objective)`. Python may keep `objective`, which then refuses.
bool tell(nb::handle callback, const Progress& progress) {
  const nb::gil_scoped_acquire gil;
  const auto alive = std::make_shared<bool>();
  const nb::object objective = nb::cpp_function([&progress, watch = std::weak_ptr(alive)] {
    if (watch.expired()) throw Error("the objective can be computed only during the callback");
    return progress.objective();
  });
  return nb::cast<bool>(callback(progress.iteration, progress.fraction, objective));
}

bool ask(nb::handle question) {
  const nb::gil_scoped_acquire gil;
  return static_cast<bool>(nb::bool_(question()));
}

nb::object as_python(const auto& value) { return nb::cast(value); }

nb::object as_python(const std::optional<FoundPsf>& psf) {
  if (!psf) return nb::none();
  nb::dict fields;
  fields["kind"] = psf->kind;
  fields["size"] = psf->size;
  fields["confidence"] = psf->confidence;
  fields["stars"] = psf->stars;
  fields["linear"] = psf->linear;
  fields["samples"] = to_array(psf->samples);
  return fields;
}

/// A column for each field.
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
  return stars.empty() ? nb::none() : nb::object(columns);
}

nb::tuple restore_arrays(const nb::dict& arrays, nb::handle psf, const OptionValues& options,
                         nb::handle callback, nb::handle cancelled, bool wants_objective) {
  const Request request = request_of(psf, options);
  check_options(request.options, request.psf.has_value());
  const ArrayInputs held(arrays, request.options.axes, nb::none());

  Context context(Machine::of(request.options));
  if (!callback.is_none())
    context.on_progress = [&](const Progress& progress) { return tell(callback, progress); };
  context.should_cancel = [&, interrupt = Interrupt()]() mutable {
    interrupt.check();
    return !cancelled.is_none() && ask(cancelled);
  };
  ImageSink sink(held.inputs().image.layout().shape);
  const Outputs outputs{.result = sink, .wants_objective = wants_objective, .traced = !callback.is_none()};
  const Report report = without_gil([&] { return restore(context, held.inputs(), request, outputs); });

  nb::dict fields;
  for_each_field(report, [&](const char* name, const auto& value) { fields[name] = as_python(value); });
  return nb::make_tuple(to_array(sink.take()), fields);
}

std::string axes_of_array(nb::handle image, const OptionValues& values) {
  const Options options = options_of(values);
  check_bounds(options);
  return Frames(ViewSource(view_of(image)), options.axes).axes();
}

}  // namespace

void bind_restore(nb::module_& parent) {
  nb::module_ module = parent.def_submodule("restore");
  nb::list names;
  for (const OptionSpec& spec : option_specs()) names.append(spec.name);
  module.attr("option_names") = names;
  module.attr("plane_names") = std::vector<std::string>(kPlaneNames.begin(), kPlaneNames.end());
  module.def("axes", axes_of_array, "image"_a, "options"_a);
  module.def("restore", restore_arrays, "arrays"_a, "psf"_a.none(), "options"_a, "callback"_a.none(),
             "cancelled"_a.none(), "wants_objective"_a);
}

}  // namespace proxlens::python
