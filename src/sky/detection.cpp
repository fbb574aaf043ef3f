#include "sky/detection.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "kernels/sample_passes.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kDetectionSigma = 4.2;    // trades completeness against spurious detections
  static constexpr double kSurroundRatio = 2.5;     // of the two Gaussians; wider passes more background
  static constexpr double kPsfError = 0.05;         // what subtracting a star may leave of its halo
  static constexpr double kHaloFwhm = 1.5;          // in FWHMs; wider vetoes more companions too
  static constexpr int kMeshInFwhm = 4;             // of the RMS map: trades locality against noise
  static constexpr int kMinMeshPixels = 12;         // enough for a quantile in sharp seeing
  static constexpr double kRmsQuantile = 0.4;       // of |x|; low, so that a few stars do not raise it
  static constexpr float kNormalQuantile = 0.524F;  // that quantile of a unit normal
  static constexpr double kRmsDiscount = 0.9;       // offsets the RMS map's own scatter on an empty sky
};

/// The standard deviation of unit white noise after the difference of Gaussians.
double filter_noise_gain(double fwhm) {
  const double sigma = fwhm / kFwhmPerSigma, wide = Parameters::kSurroundRatio * Parameters::kSurroundRatio;
  return std::sqrt(1 + 1 / wide - 4 / (1 + wide)) / (2 * std::sqrt(std::numbers::pi) * sigma);
}

/// A robust RMS map, in blocks that overlap by half.
Raster local_rms(const Raster& filtered, Index spacing) {
  Raster rms(
      {1, ceil_div(filtered.shape.height(), spacing) + 1, ceil_div(filtered.shape.width(), spacing) + 1});
  const Index stride = std::max<Index>(spacing / 8, 1);
  const Shape lattice{
      1, {1, ceil_div(filtered.shape.height(), stride), ceil_div(filtered.shape.width(), stride)}};
  std::vector<float> magnitudes;
  for_each_position(rms.shape.size, [&](const Extent& block) {
    magnitudes.clear();
    const Extent centre{0, block[kY] * spacing / stride, block[kX] * spacing / stride};
    for_each_near(lattice, centre, {0, spacing / stride, spacing / stride}, [&](const Extent& at) {
      magnitudes.push_back(std::abs(filtered[{0, at[kY] * stride, at[kX] * stride}]));
    });
    rms[block] =
        magnitudes.empty() ? 0 : quantile(magnitudes, Parameters::kRmsQuantile) / Parameters::kNormalQuantile;
  });
  return rms;
}

}  // namespace

std::vector<Detection> detect(Backend& backend, Raster residual, const Raster& star_model,
                              const Raster& variance, double fwhm) {
  host_passes().fill_gaps(residual.view());
  residual = gaussian_filter(backend, residual, fwhm);
  const double surround = std::sqrt(Parameters::kSurroundRatio * Parameters::kSurroundRatio - 1) * fwhm;
  combine(residual, gaussian_filter(backend, residual, surround), std::minus());
  const Raster halo = gaussian_filter(backend, star_model, Parameters::kHaloFwhm * fwhm);
  const Index spacing =
      std::max<Index>(std::lround(Parameters::kMeshInFwhm * fwhm), Parameters::kMinMeshPixels);
  const Raster rms = local_rms(residual, spacing);

  std::vector<Detection> detections;
  const double noise_gain = filter_noise_gain(fwhm);
  const double min_square =
      Parameters::kDetectionSigma * Parameters::kDetectionSigma * noise_gain * noise_gain;
  for_each_position(residual.shape.size, [&](const Extent& at) {
    const double height = residual[at];
    if (height <= 0 || height * height < min_square * variance[at] || !is_local_maximum(residual, at)) return;
    const double noise = noise_gain * std::sqrt(variance[at]);
    const Extent block{0, (at[kY] + spacing / 2) / spacing, (at[kX] + spacing / 2) / spacing};
    const double confusion = std::max(noise, Parameters::kRmsDiscount * rms[block]);
    const double significance = height / std::hypot(confusion, Parameters::kPsfError * halo[at]);
    if (significance > Parameters::kDetectionSigma) detections.push_back({at, confusion / noise});
  });
  std::ranges::stable_sort(detections, std::greater(),
                           [&](const Detection& one) { return residual[one.at]; });
  return detections;
}

}  // namespace proxlens::sky
