#pragma once

/// From Python's values to the library's, and back. The package has shaped them already.

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "restore/options/value.hpp"
#include "restore/planning.hpp"

namespace proxlens::python {

/// By the names of the table of options.
using OptionValues = std::map<std::string, OptionValue::Held>;

Options options_of(const OptionValues& values);
/// `psf` is None, a model or an array, which must outlive the request.
Request request_of(nanobind::handle psf, const OptionValues& values);

using AnyArray = nanobind::ndarray<nanobind::ro>;

ImageView view_of(const AnyArray& samples);
/// Of an array on the host. Valid while it lives.
ImageView view_of(nanobind::handle array);
nanobind::object to_array(Image image);

/// An image and its planes, by the names "image" and those of `kPlaneNames`.
class ArrayInputs {
 public:
  /// With a `read(name, start, shape)`, the arrays give only shapes and types, and it gives the samples.
  ArrayInputs(nanobind::dict arrays, std::string axes, nanobind::object read);
  /// The image may be a `GpuArray`, which DLPack has put in order on the legacy stream.
  ArrayInputs(nanobind::dict arrays, std::string axes, Context& context);

  const Inputs& inputs() const { return *inputs_; }

 private:
  Source* open(const char* name);
  void open_all(Source& image, std::string axes);

  nanobind::dict arrays_;
  nanobind::object read_ = nanobind::none();
  std::vector<std::shared_ptr<Source>> sources_;
  std::optional<Inputs> inputs_;
};

/// The same inputs with the plan's axes. Throws unless they and the options suit it.
Inputs under_plan(const Plan& plan, Inputs inputs, const OptionValues& values);

template <class Work>
auto without_gil(const Work& work) {
  const nanobind::gil_scoped_release release;
  return work();
}

}  // namespace proxlens::python
