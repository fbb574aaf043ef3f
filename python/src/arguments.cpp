#include "python/src/arguments.hpp"

#include <nanobind/stl/optional.h>

#include "plan/options/checks.hpp"
#include "plan/options/table.hpp"
#include "plan/saved/fit.hpp"
#include "python/src/gpu.hpp"
#include "run/device_image.hpp"

namespace nb = nanobind;

namespace proxlens::python {
namespace {

SampleType type_of(const AnyArray& array) {
  for (int i = 0; i <= static_cast<int>(SampleType::float64); ++i) {
    const auto type = static_cast<SampleType>(i);
    if (with_sample_type(type, [&]<class T>(T) { return array.dtype() == nb::dtype<T>(); })) return type;
  }
  if (array.dtype() == nb::dtype<bool>()) return SampleType::uint8;
  throw Error("the samples must be integers, or floats of 32 or 64 bits");
}

/// An array whose samples a Python callback reads on demand.
class ChunkedSource : public Source {
 public:
  ChunkedSource(std::string name, Layout layout, nb::handle read)
      : name_(std::move(name)), layout_(std::move(layout)), read_(read) {}

  std::string name() const override { return "the " + name_; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override {
    const nb::gil_scoped_acquire gil;
    const nb::object part = read_(name_, region.start, region.shape);
    ViewSource source(view_of(part));
    if (source.layout().shape != region.shape)
      throw Error("a chunk of " + name() + " is not of the shape it claims");
    source.read(Region::whole(region.shape), out);
  }

 private:
  std::string name_;
  Layout layout_;
  nb::handle read_;
};

/// An image with the optics that its labels state.
class SourceWithOptics : public Source {
 public:
  SourceWithOptics(Source& image, nb::handle channels) : image_(image), layout_(image.layout()) {
    for (const nb::handle channel : channels) {
      const auto number = [&](const char* key) { return nb::cast<std::optional<double>>(channel[key]); };
      layout_.optics.push_back({number("na"), number("index"), number("emission"), number("excitation"),
                                number("pinhole"), nb::cast<bool>(channel["confocal"])});
    }
  }

  std::string name() const override { return image_.name(); }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override { image_.read(region, out); }
  std::optional<StoredSamples> in_memory() const override { return image_.in_memory(); }

 private:
  Source& image_;
  Layout layout_;
};

}  // namespace

Options options_of(const OptionValues& values) {
  Options options;
  for (const auto& [name, value] : values) set_option(options, name, OptionValue(value));
  return options;
}

Request request_of(nb::handle psf, const OptionValues& values) {
  Request request{.options = options_of(values)};
  if (nb::isinstance<nb::str>(psf))
    request.psf = RequestedPsf{nb::cast<std::string>(psf)};
  else if (!psf.is_none())
    request.psf = RequestedPsf{view_of(psf)};
  return request;
}

ImageView view_of(nb::handle array) {
  return view_of(AnyArray(nb::cast<nb::ndarray<nb::ro, nb::device::cpu>>(array, /*convert=*/false)));
}

ImageView view_of(const AnyArray& samples) {
  ImageView view{samples.data(), type_of(samples)};
  for (std::size_t axis = 0; axis < samples.ndim(); ++axis) {
    view.shape.push_back(static_cast<Index>(samples.shape(axis)));
    view.strides.push_back(samples.stride(axis) * static_cast<Index>(samples.itemsize()));
  }
  return view;
}

nb::object to_array(Image image) {
  auto* const owned = new Image(std::move(image));
  const nb::capsule owner(owned, [](void* held) noexcept { delete static_cast<Image*>(held); });
  const std::vector<std::size_t> shape(owned->shape().begin(), owned->shape().end());
  return nb::cast(nb::ndarray<nb::numpy, float>(owned->samples().data(), shape.size(), shape.data(), owner));
}

ArrayInputs::ArrayInputs(nb::dict arrays, std::string axes, nb::object read, Context* context)
    : arrays_(std::move(arrays)), read_(std::move(read)) {
  if (const nb::object image = arrays_["image"]; context && nb::isinstance<GpuArray>(image))
    sources_.push_back(std::make_shared<DeviceSource>(gpu_following(*context, nullptr),
                                                      nb::cast<const GpuArray&>(image).view));
  else
    open("image");
  if (arrays_.contains("optics"))
    sources_.push_back(std::make_shared<SourceWithOptics>(*sources_.back(), arrays_["optics"]));
  inputs_.emplace(Inputs{.image = *sources_.back(), .axes = std::move(axes)});
  for (std::size_t plane = 0; plane < kPlaneNames.size(); ++plane)
    if (arrays_.contains(kPlaneNames[plane])) inputs_->planes[plane] = &open(kPlaneNames[plane]);
}

Source& ArrayInputs::open(const char* name) {
  std::shared_ptr<Source> source =
      std::make_shared<ViewSource>(view_of(arrays_[name]), std::string("the ") + name);
  if (!read_.is_none()) source = std::make_shared<ChunkedSource>(name, source->layout(), read_);
  return *sources_.emplace_back(std::move(source));
}

std::string axes_of(const Source& image, const Request& request, const Plan* plan) {
  return plan ? axes_under(*plan, image, request.options.axes) : axes_for(image.layout(), request);
}

CallInputs::CallInputs(const ArrayInputs& arrays, nb::handle psf, const OptionValues& values,
                       const Plan* plan)
    : request_(request_of(psf, values)) {
  const Inputs& whole = arrays.inputs();
  check_bounds(request_.options);
  const std::string axes = whole.axes.empty() ? axes_of(whole.image, request_, plan) : whole.axes;
  if (!arrays.is_partial()) colours_.emplace(whole.image, axes);
  inputs_.emplace(
      Inputs{.image = colours_ ? colours_->source() : whole.image, .axes = axes, .planes = whole.planes});
  if (!plan) return;

  const std::string name = "in use";
  // The spacing is checked against the plan's as a file's is, to 1%.
  check_plan_agrees(*plan, name, request_.options, [&](const std::string& option) {
    return values.contains(option) && option != "spacing";
  });
  check_plan_fits(*plan, name, *inputs_, request_);
}

}  // namespace proxlens::python
