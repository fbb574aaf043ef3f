#include "psf/psf.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <span>

#include "core/source.hpp"
#include "proxlens/error.hpp"
#include "psf/microscope.hpp"
#include "psf/models.hpp"
#include "psf/spec.hpp"

namespace proxlens {
namespace {

/// One axis of a view, with its stride in bytes.
struct ViewAxis {
  Index size = 1;
  Index stride = 0;
};

/// The view's axes as c, z, y and x.
std::array<ViewAxis, 4> arrange_axes(const ImageView& view, const Shape& image, const std::string& name) {
  std::vector<ViewAxis> axes;
  axes.reserve(view.shape.size());
  const std::vector<Index> packed = packed_strides(view.shape);
  for (std::size_t i = 0; i < view.shape.size(); ++i)
    axes.push_back({view.shape[i], view.strides.empty() ? packed[i] * bytes_of(view.type) : view.strides[i]});
  while (axes.size() > 2 && axes.front().size == 1) axes.erase(axes.begin());

  const auto too_many_axes = [&] {
    return Error(fmt::format(
        "{} has more axes than the image; a PSF for it is {}{}", name, image.axes() == 3 ? "zyx" : "yx",
        image.channels > 1 ? fmt::format(", or one for each of its {} channels", image.channels) : ""));
  };
  if (axes.size() == 3 && image.axes() == 2) {
    const bool first = axes[0].size == image.channels, last = axes[2].size == image.channels;
    if (first && !(last && image.channels >= 3)) return {axes[0], {}, axes[1], axes[2]};
    if (last || axes[2].size == 1) return {axes[2], {}, axes[0], axes[1]};
  }
  if (axes.size() > 4) throw too_many_axes();
  axes.insert(axes.begin(), 4 - axes.size(), ViewAxis{});
  if ((axes[0].size > 1 && image.channels == 1) || (axes[1].size > 1 && image.axes() == 2))
    throw too_many_axes();
  if (axes[0].size > 1 && axes[0].size != image.channels)
    throw Error(fmt::format("{} has axes czyx with {} channels, but the image has {}", name, axes[0].size,
                            image.channels));
  return {axes[0], axes[1], axes[2], axes[3]};
}

Kernel read_samples(const ImageView& view, const Shape& image, const std::string& name) {
  if (!view.data || view.shape.empty() || sample_count(view.shape) == 0) throw Error(name + " is empty");
  if (!view.strides.empty() && view.strides.size() != view.shape.size())
    throw UsageError(name + " needs one stride for each axis");
  if (sample_count(view.shape) > kMaxPsfSamples)
    throw Error(name + " is too large: a PSF may have 2^28 samples");

  const std::array<ViewAxis, 4> axes = arrange_axes(view, image, name);
  const Shape shape{axes[0].size, {axes[1].size, axes[2].size, axes[3].size}};
  const Strided<const char> bytes{static_cast<const char*>(view.data),
                                  shape,
                                  axes[0].stride,
                                  {axes[1].stride, axes[2].stride, axes[3].stride}};
  Kernel kernel{shape, std::vector<double>(shape.samples())};
  const auto load = with_sample_type(view.type, []<class T>(T) {
    return +[](const char* from) {
      T sample;
      std::memcpy(&sample, from, sizeof sample);  // a view need not be aligned
      return static_cast<double>(sample);
    };
  });
  for_each_sample(shape, [&](Index channel, const Extent& at) {
    kernel.taps[shape.offset(channel, at)] = load(&bytes(channel, at));
  });
  return kernel;
}

Kernel render_channel(PsfSpec spec, const Shape& image, const std::vector<double>& spacing,
                      const ChannelOptics& optics, const std::string& file) {
  if (spec.is_microscope()) spec.complete(optics, file);
  if (image.axes() == 2 && (spec.is_microscope() ? spec.extent(0) : model_extent(spec))[kZ] > 1)
    spec.refuse("the PSF has more axes than the image");
  return spec.is_microscope() ? render_microscope(spec, spacing, image) : render_model(spec);
}

Kernel render(const PsfSpec& spec, const Shape& image, const std::vector<double>& spacing,
              const StatedOptics& stated) {
  if (spec.is_estimated()) spec.refuse("only a blurred picture can tell this PSF; name a model or a file");
  if (spec.channels() > 1 && spec.channels() != image.channels && image != kAnyVolume)
    spec.refuse(
        fmt::format("it has values for {} channels, and the image has {}", spec.channels(), image.channels));
  // The samples of an RGB pixel are one channel to OME.
  const bool each_has_optics = spec.is_microscope() && std::ssize(stated.channels) == image.channels;
  std::vector<Kernel> kernels(each_has_optics ? image.channels : spec.channels());
  for (Index c = 0; c < std::ssize(kernels); ++c) {
    const ChannelOptics optics = each_has_optics               ? stated.channels[c]
                                 : stated.channels.size() == 1 ? stated.channels[0]
                                                               : ChannelOptics{};
    const std::string file = kernels.size() > 1 && !stated.file.empty()
                                 ? fmt::format("channel {} of {}", c + 1, stated.file)
                                 : stated.file;
    kernels[c] = render_channel(spec.of_channel(c), image, spacing, optics, file);
  }
  return kernels.size() == 1 ? std::move(kernels[0]) : as_channels(kernels);
}

}  // namespace

void normalise(Kernel& kernel, const std::string& name) {
  for (Index channel = 0; channel < kernel.shape.channels; ++channel) {
    const std::span taps =
        std::span(kernel.taps).subspan(channel * kernel.shape.pixels(), kernel.shape.pixels());
    double largest = 0;
    for (const double tap : taps) {
      if (!std::isfinite(tap)) throw Error(name + " holds a NaN or an infinity; a PSF must be finite");
      largest = std::max(largest, std::abs(tap));
    }
    double sum = 0;  // in units of the largest tap, so that it cannot overflow
    for (double& tap : taps) sum += tap /= largest;
    constexpr double kRounding = 1e-6;
    if (!(sum > kRounding))
      throw Error(fmt::format("{}{} sums to zero or less; a PSF must have a positive sum", name,
                              kernel.shape.channels > 1 ? fmt::format(", in channel {},", channel + 1) : ""));
    for (double& tap : taps) tap /= sum;
  }
}

Kernel centred_in(const Kernel& kernel, const Extent& size) {
  const Shape shape{kernel.shape.channels, size};
  Kernel wider{shape, std::vector<double>(shape.samples())};
  for_each_sample(kernel.shape, [&](Index channel, const Extent& at) {
    Extent to = at;
    for (const int axis : {kZ, kY, kX}) to[axis] += size[axis] / 2 - kernel.shape.size[axis] / 2;
    wider.taps[shape.offset(channel, to)] = kernel(channel, at);
  });
  return wider;
}

Kernel as_channels(const std::vector<Kernel>& kernels) {
  Kernel all{{std::ssize(kernels), {1, 1, 1}}, {}};
  for (const Kernel& kernel : kernels)
    for (const int axis : {kZ, kY, kX})
      all.shape.size[axis] = std::max(all.shape.size[axis], kernel.shape.size[axis]);
  for (const Kernel& kernel : kernels)
    std::ranges::copy(centred_in(kernel, all.shape.size).taps, std::back_inserter(all.taps));
  return all;
}

bool is_microscope_model(const Psf& psf) {
  const auto* text = std::get_if<std::string>(&psf);
  return text && PsfSpec(*text).is_microscope();
}

bool is_telescope_model(const Psf& psf) {
  const auto* text = std::get_if<std::string>(&psf);
  return text && std::ranges::count(std::array{PsfModel::moffat, PsfModel::airy}, PsfSpec(*text).model()) > 0;
}

bool is_volume(const Psf& psf) {
  if (const auto* view = std::get_if<ImageView>(&psf)) {
    const std::vector<Index>& shape = view->shape;
    const bool is_colour = shape.size() == 3 && shape[2] == 3 && shape[1] != 3;
    return !is_colour && std::ranges::count_if(shape, [](Index length) { return length > 1; }) >= 3;
  }
  const PsfSpec spec(std::get<std::string>(psf));
  return spec.is_microscope() || (!spec.is_estimated() && model_extent(spec.of_channel(0))[kZ] > 1);
}

bool is_estimated(const Psf& psf) {
  const auto* text = std::get_if<std::string>(&psf);
  return text && PsfSpec(*text).is_estimated();
}

bool is_from_stars(const Psf& psf) {
  const auto* text = std::get_if<std::string>(&psf);
  return text && PsfSpec(*text).model() == PsfModel::stars;
}

bool is_instrument_model(const Psf& psf) {
  using enum PsfModel;
  const auto* text = std::get_if<std::string>(&psf);
  return text && std::ranges::count(std::array{moffat, airy, widefield, confocal, optics, stars},
                                    PsfSpec(*text).model()) > 0;
}

void check_psf_model(std::string_view text) {
  const PsfSpec spec(text);
  for (Index c = 0; c < spec.channels() && !spec.is_estimated(); ++c) {
    if (spec.is_microscope())
      check_microscope(spec.of_channel(c));
    else
      model_extent(spec.of_channel(c));
  }
}

Kernel make_kernel(const Psf& psf, const Shape& image, const std::vector<double>& spacing,
                   const std::string& name, const RenderLimits& limits, const StatedOptics& stated) {
  const auto* view = std::get_if<ImageView>(&psf);
  Kernel kernel = view ? read_samples(*view, image, name)
                       : render(PsfSpec(std::get<std::string>(psf), limits), image, spacing, stated);
  normalise(kernel, name);
  return kernel;
}

}  // namespace proxlens
