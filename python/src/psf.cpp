/// Bindings that draw, measure and estimate PSFs. The last two also return warnings.

#include "psf/psf.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include "core/memory.hpp"
#include "plan/options/checks.hpp"
#include "python/src/arguments.hpp"
#include "python/src/hooks.hpp"
#include "restore/psfs.hpp"

namespace nb = nanobind;

namespace proxlens::python {
namespace {

Options checked(const OptionValues& values) {
  Options options = options_of(values);
  check_options(options, true);
  return options;
}

nb::object draw(const std::string& model, const OptionValues& values) {
  return to_array(
      samples_of(make_kernel(model, kAnyVolume, checked(values).spacing, "the PSF", {free_memory()}), {}));
}

nb::tuple estimate(Context& context, const ArrayInputs& arrays, const OptionValues& values,
                   std::optional<Index> size) {
  const Options options = checked(values);
  const Hooks hooks(context, nb::none(), nb::none());
  const CallInputs call(arrays, nb::none(), values);
  const FoundKernel found = without_gil([&] { return estimate_psf(context, call.inputs(), options, size); });
  if (found.linear) context.warn("its blur acts on linear light, so use this PSF with linear=True");
  return nb::make_tuple(to_array(samples_of(found.kernel, {})), context.take_warnings());
}

nb::tuple from_points(Context& context, const ArrayInputs& arrays, const OptionValues& values,
                      std::optional<Index> size, std::optional<Index> planes, std::optional<Cells> cells) {
  const Options options = checked(values);
  const Hooks hooks(context, nb::none(), nb::none());
  const CallInputs call(arrays, nb::none(), values);
  const FoundKernel found = without_gil([&] {
    return measure_psf(context, call.inputs(), options, {size, planes}, cells);
  });
  return nb::make_tuple(to_array(samples_of(found.kernel, found.grid)), context.take_warnings());
}

}  // namespace

void bind_psf(nb::module_& parent) {
  using namespace nb::literals;
  nb::module_ module = parent.def_submodule("psf");
  module.def("draw", draw);
  module.def("is_estimated",
             [](const std::string& model) { return is_psf_model(model) && is_estimated(model); });
  module.def("estimate", estimate, "context"_a, "inputs"_a, "options"_a, "size"_a.none());
  module.def("from_points", from_points, "context"_a, "inputs"_a, "options"_a, "size"_a.none(),
             "planes"_a.none(), "grid"_a.none());
}

}  // namespace proxlens::python
