#pragma once

/// From Python's values to the library's, and back. The package has shaped them already.

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "core/alpha.hpp"
#include "plan/options/value.hpp"
#include "plan/planning.hpp"

namespace proxlens::python {

/// Option values, keyed by their names in the option table.
using OptionValues = std::map<std::string, OptionValue::Held>;

Options options_of(const OptionValues& values);
/// `psf` is None, a model or an array, which must outlive the request.
Request request_of(nanobind::handle psf, const OptionValues& values);

using AnyArray = nanobind::ndarray<nanobind::ro>;

ImageView view_of(const AnyArray& samples);
/// A view of a host array, valid while the array lives.
ImageView view_of(nanobind::handle array);
nanobind::object to_array(Image image);

/// An image and its planes, by the names "image" and those of `kPlaneNames`, and its "optics" if it has any.
class ArrayInputs {
 public:
  /// With a `read(name, start, shape)`, the arrays give only shapes and types, and it gives the samples.
  /// With a `context`, the image may be a `GpuArray`, which DLPack has put in order on the legacy stream.
  ArrayInputs(nanobind::dict arrays, std::string axes, nanobind::object read, Context* context);

  /// The inputs with all channels, alpha included.
  const Inputs& inputs() const { return *inputs_; }
  bool is_partial() const { return !read_.is_none(); }

 private:
  Source& open(const char* name);

  nanobind::dict arrays_;
  nanobind::object read_;
  std::vector<std::shared_ptr<Source>> sources_;
  std::optional<Inputs> inputs_;
};

/// The axes of an image under a plan, or else under a request.
std::string axes_of(const Source& image, const Request& request, const Plan* plan);

/// The arrays as one call restores them: with its axes and, unless Python has only parts of them, without
/// alpha.
class CallInputs {
 public:
  /// Throws unless the arrays and the options suit the plan, if there is one.
  CallInputs(const ArrayInputs& arrays, nanobind::handle psf, const OptionValues& values,
             const Plan* plan = nullptr);

  const Request& request() const { return request_; }
  const Inputs& inputs() const { return *inputs_; }
  /// Wraps `whole` so that it receives the input array's shape, alpha included.
  Sink& sink(Sink& whole) { return colours_ ? colours_->sink(whole) : whole; }

 private:
  Request request_;
  std::optional<ArrayColours> colours_;
  std::optional<Inputs> inputs_;
};

template <class Work>
auto without_gil(const Work& work) {
  const nanobind::gil_scoped_release release;
  return work();
}

}  // namespace proxlens::python
