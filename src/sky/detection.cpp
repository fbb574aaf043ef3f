#include "sky/detection.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "estimate/crops.hpp"
#include "sky/sweeps.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kDetectionSigma = 4.2;    // trades completeness against spurious detections
  static constexpr double kPsfError = 0.05;         // what subtracting a star may leave of its halo
  static constexpr double kHaloFwhm = 1.5;          // in FWHMs; wider vetoes more companions too
  static constexpr int kMeshInFwhm = 4;             // of the RMS map: trades locality against noise
  static constexpr int kMinMeshPixels = 12;         // enough for a quantile in sharp seeing
  static constexpr double kRmsQuantile = 0.4;       // of |x|; low, so that a few stars do not raise it
  static constexpr float kNormalQuantile = 0.524F;  // that quantile of a unit normal
  static constexpr double kRmsDiscount = 0.9;       // offsets the RMS map's own scatter on an empty sky
};

/// A robust root mean square, on which a few stars have little effect. It reorders the magnitudes.
float robust_rms(std::vector<float>& magnitudes) {
  return magnitudes.empty() ? 0
                            : quantile(magnitudes, Parameters::kRmsQuantile) / Parameters::kNormalQuantile;
}

/// A robust RMS map, in blocks that overlap by half.
Raster local_rms(Context& context, const Raster& filtered, Index spacing) {
  const Shape& shape = filtered.shape;
  Raster rms({1, ceil_div(shape.height(), spacing) + 1, ceil_div(shape.width(), spacing) + 1});
  // The filter has correlated the samples over about so many pixels.
  const Index stride = std::max<Index>(spacing / 6, 1);
  context.parallel_for(rms.shape.height(), [&](Index row) {
    std::vector<float> magnitudes;
    for (Index column = 0; column < rms.shape.width(); ++column) {
      magnitudes.clear();
      // At an edge the block moves inward, or one star could fill it.
      const Window box = box_around({0, row * spacing, column * spacing}, {1, 2 * spacing, 2 * spacing},
                                    {.size = shape.size});
      for (Index y = 0; y < box.size[kY]; y += stride)
        for (Index x = 0; x < box.size[kX]; x += stride)
          magnitudes.push_back(std::abs(filtered.row(box.start[kY] + y)[box.start[kX] + x]));
      rms.row(row)[column] = robust_rms(magnitudes);
    }
  });
  return rms;
}

/// The image through a Gaussian, at one pixel.
double gaussian_mean(const Raster& image, const Extent& centre, const std::vector<float>& profile) {
  const Index reach = std::ssize(profile) - 1;
  double sum = 0, weights = 0;
  for_each_near(image.shape, centre, {0, reach, reach}, [&](const Extent& at) {
    const float weight = profile[std::abs(at[kY] - centre[kY])] * profile[std::abs(at[kX] - centre[kX])];
    sum += weight * image[at];
    weights += weight;
  });
  return sum / weights;
}

}  // namespace

Raster DifferenceOfGaussians::operator()(Backend& backend, const Raster& image) const {
  Array narrow = gaussian_filter(backend, uploaded(backend, image), fwhm);
  backend.axpby(1, narrow, -1, gaussian_filter(backend, narrow, std::sqrt(kRatio * kRatio - 1) * fwhm),
                narrow);
  return downloaded(backend, narrow);
}

double DifferenceOfGaussians::noise_gain() const {
  const double sigma = fwhm / kFwhmPerSigma, wide = kRatio * kRatio;
  return std::sqrt(1 + 1 / wide - 4 / (1 + wide)) / (2 * std::sqrt(std::numbers::pi) * sigma);
}

MatchedFilter::MatchedFilter(Context& context, const Exposure& exposure, const Raster& star_model,
                             double fwhm)
    : context_(context),
      variance_(exposure.variance),
      star_model_(star_model),
      psf_error_(Parameters::kPsfError * std::sqrt(exposure.psf_misfit)),
      band_{fwhm},
      spacing_(std::max<Index>(std::lround(Parameters::kMeshInFwhm * fwhm), Parameters::kMinMeshPixels)),
      filtered_(band_(context.backend(), without_gaps(exposure.less(context, star_model)))),
      rms_(local_rms(context, filtered_, spacing_)) {}

double MatchedFilter::confusion(const Extent& at) const {
  const Extent block{0, (at[kY] + spacing_ / 2) / spacing_, (at[kX] + spacing_ / 2) / spacing_};
  return std::max(Parameters::kRmsDiscount * rms_[block] / (band_.noise_gain() * std::sqrt(variance_[at])),
                  1.0);
}

std::vector<Extent> MatchedFilter::peaks() const {
  const double halo_fwhm = Parameters::kHaloFwhm * band_.fwhm;
  std::vector<float> halo(static_cast<Index>(1.5 * halo_fwhm) + 2);
  for (Index i = 0; i < std::ssize(halo); ++i)
    halo[i] = static_cast<float>(std::exp2(-std::pow(2 * i / halo_fwhm, 2)));
  const double least = std::pow(Parameters::kDetectionSigma * band_.noise_gain(), 2);

  std::vector<std::vector<Extent>> rows(filtered_.shape.height());
  for_each_row(context_, filtered_.shape, [&](Index y) {
    for (Extent at{0, y, 0}; at[kX] < filtered_.shape.width(); ++at[kX]) {
      const double height = filtered_[at];
      if (height * std::abs(height) <= least * variance_[at] || !is_local_maximum(filtered_, at)) continue;
      const double error = std::hypot(confusion(at) * band_.noise_gain() * std::sqrt(variance_[at]),
                                      psf_error_ * gaussian_mean(star_model_, at, halo));
      if (height > Parameters::kDetectionSigma * error) rows[y].push_back(at);
    }
  });
  std::vector<Extent> all;
  for (const std::vector<Extent>& row : rows) all.insert(all.end(), row.begin(), row.end());
  std::ranges::stable_sort(all, std::greater(), [&](const Extent& at) { return filtered_[at]; });
  return all;
}

}  // namespace proxlens::sky
