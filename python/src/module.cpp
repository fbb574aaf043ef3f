#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>

#include <algorithm>

#include "plan/options/message.hpp"
#include "proxlens/error.hpp"

namespace proxlens::python {

// Each source file has one `void bind_NAME(nanobind::module_&)`, declared here and called below.
void bind_calibration(nanobind::module_& parent);
void bind_gpu(nanobind::module_& parent);
void bind_metadata(nanobind::module_& parent);
void bind_opt(nanobind::module_& parent);
void bind_plan(nanobind::module_& parent);
void bind_psf(nanobind::module_& parent);
void bind_restore(nanobind::module_& parent);
void bind_tasks(nanobind::module_& parent);
void bind_training(nanobind::module_& parent);

namespace {

/// Rewrites the options in a library message as Python keywords.
std::string in_keywords(const std::string& message) {
  static constexpr std::pair<const char*, const char*> kRenamed[] = {
      {"lambda", "lam"},
      {"no-linear", "linear=False"},
      {"from-points", "proxlens.psf.from_points"},
      {"estimate", "proxlens.psf.estimate"},
      {"save-plan", "Plan.to_json"},
      {"save-psf", "the report's psf[\"samples\"]"}};
  return respell(message, [](const OptionRef& option) -> std::string {
    for (const auto& [name, spelling] : kRenamed)
      if (option.name == name) return spelling;
    std::string keyword = option.name;
    std::ranges::replace(keyword, '-', '_');
    return option.value.empty() ? keyword : keyword + "=\"" + std::string(option.value) + '"';
  });
}

void raise_value_error(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    PyErr_SetString(PyExc_ValueError, in_keywords(error.what()).c_str());
  }
}

}  // namespace
}  // namespace proxlens::python

NB_MODULE(_core, module) {  // NOLINT(performance-unnecessary-value-param)
  using namespace proxlens::python;
  nanobind::register_exception_translator(raise_value_error);
  module.attr("__version__") = PROXLENS_VERSION;
  module.def("in_keywords", in_keywords);
  bind_opt(module);
  bind_gpu(module);
  bind_metadata(module);
  bind_plan(module);
  bind_psf(module);
  bind_restore(module);
  bind_tasks(module);
  bind_calibration(module);
  bind_training(module);
}
