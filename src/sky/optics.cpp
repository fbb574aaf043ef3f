#include "sky/optics.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "estimate/filters.hpp"
#include "kernels/sample_passes.hpp"

namespace proxlens::sky {

double fwhm_of(const Kernel& kernel) {
  Raster taps(kernel.shape.size);
  for (std::size_t i = 0; i < kernel.taps.size(); ++i)
    taps.values[i % taps.values.size()] += static_cast<float>(kernel.taps[i]);
  const Index oversampling =
      std::clamp<Index>(512 / std::max(taps.shape.height(), taps.shape.width()), 1, 10);
  const auto along = [&](int axis) {
    return resampling(taps.shape.size[axis], taps.shape.size[axis] * oversampling, 0, 1.0 / oversampling);
  };
  const Raster smooth = remap(planar_map(along), taps);
  const float half = std::ranges::max(smooth.values) / 2;
  const auto above = std::ranges::count_if(smooth.values, [&](float value) { return value > half; });
  return 2 * std::sqrt(above / std::numbers::pi) / oversampling;
}

Array gaussian_filter(Backend& backend, const Array& image, double fwhm) {
  const auto filtered = [&](const Array& samples, double width) {
    return remapped(
        backend, planar_map([&](int axis) { return gaussian_smoothing(samples.shape().size[axis], width); }),
        samples);
  };
  // A wide one is done in bins, whose box and linear interpolation add a variance of 1 / 4.
  constexpr double kBinsPerFwhm = 3.5;
  const auto side = static_cast<Index>(fwhm / kBinsPerFwhm);
  if (side < 2) return filtered(image, fwhm);
  const Shape& shape = image.shape();
  const Array bins = remapped(backend, planar_map([&](int axis) {
                                return binning(shape.size[axis], side, ceil_div(shape.size[axis], side));
                              }),
                              image);
  return upsampled(backend,
                   filtered(bins, std::sqrt(std::pow(fwhm / side, 2) - kFwhmPerSigma * kFwhmPerSigma / 4)),
                   side, shape, {});
}

Raster gaussian_filter(Backend& backend, const Raster& image, double fwhm) {
  return downloaded(backend, gaussian_filter(backend, uploaded(backend, image), fwhm));
}

Raster without_gaps(Raster image) {
  host_passes().fill_gaps(image.view());
  return image;
}

Raster blurred(Backend& backend, const PsfField& psf, const Raster& scene) {
  const Extent& taps = psf.central().shape.size;
  const Shape frame{1, {1, scene.shape.height() - taps[kY] + 1, scene.shape.width() - taps[kX] + 1}};
  Array image = backend.allocate(frame);
  psf.blur(backend, {frame, taps, Boundary::unknown})->apply(uploaded(backend, scene), image);
  return downloaded(backend, image);
}

Optics::Optics(PsfField field, const Kernel& fine)
    : PsfField(std::move(field)), fwhm_(fwhm_of(central())), envelope_(half_width() + 1) {
  const Raster taps = to_raster(central());
  for_each_position(taps.shape.size, [&](const Extent& at) {
    double& highest =
        envelope_[std::max(std::abs(at[kY] - taps.centre()[kY]), std::abs(at[kX] - taps.centre()[kX]))];
    highest = std::max<double>(highest, taps[at]);
  });
  std::partial_sum(envelope_.rbegin(), envelope_.rend(), envelope_.rbegin(), std::ranges::max);

  if (fine.shape.pixels() == 1) return;
  const Raster interpolated = LocalPsf{taps, aliasing_}.oversampled(std::ranges::max(fine.shape.size) / 4);
  aliasing_ = to_raster(fine);
  aliasing_ = cut_out(aliasing_, aliasing_.centre(), interpolated.shape.size, 0);
  // The two agree at whole pixels, which gives the fine kernel's scale.
  double wanted = 0, found = 0;
  for_each_position(aliasing_.shape.size, [&](const Extent& at) {
    if (at[kY] % 2 != 0 || at[kX] % 2 != 0) return;
    wanted += interpolated[at];
    found += aliasing_[at];
  });
  combine(aliasing_, interpolated, [&](float sampled, float smooth) {
    return found > 0 ? static_cast<float>(wanted / found) * sampled - smooth : 0;
  });
}

Index Optics::half_width(double flux) const {
  // The least radius, in FWHMs, holds all but a hundredth of a usual profile.
  constexpr double kLeast = 3, kUnseen = 0.01;
  const auto unseen = std::ranges::find_if(envelope_, [&](double tap) { return flux * tap < kUnseen; });
  return std::min(std::max<Index>(unseen - envelope_.begin(), std::lround(kLeast * fwhm_)), half_width());
}

}  // namespace proxlens::sky
