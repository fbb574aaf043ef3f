/// Parametric kernels fitted to the power spectrum: defocus disks, linear motion and Gaussians.

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <map>
#include <numbers>

#include "core/search.hpp"
#include "estimate/blind/spectral/fits.hpp"
#include "estimate/blind/spectral/power_spectrum_model.hpp"
#include "estimate/blind/support.hpp"
#include "psf/psf.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// Smaller disks have too few spectral rings to constrain the rim.
  static constexpr double kMinRimRadius = 4;
  /// The bound on |rim|, below 1 to keep the disk positive.
  static constexpr double kMaxRim = 0.9;
  /// The cost ratio by which a rim must beat the uniform disk. Lower detects more, and fits more noise.
  static constexpr double kMinRimGain = 1.03;
  /// The radius shrinks by this fraction per unit of rim, which moves the rings as a wider disk would.
  static constexpr double kRadiusPerRim = 0.06;
  /// The bracket for refitting the radius once the rim is known. Wider risks locking on to the wrong ring.
  static constexpr double kRefitLow = 0.94, kRefitHigh = 1.06;
  /// Golden-section tolerances of the rim, the radius (pixels) and sigma (octaves). Lower is slower.
  static constexpr double kRimTolerance = 0.2, kRadiusTolerance = 0.08, kSigmaTolerance = 0.08;
  /// The ratio between radii in the ring search. Higher is faster, but can step over a peak.
  static constexpr double kRadiusRatio = 1.02;
  /// The radii tried exhaustively, in pixels. A denser list is slower; a sparser one can miss the minimum.
  static constexpr std::array<double, 11> kSmallRadii{1.5, 1.9, 2.4, 2.9, 3.4, 3.9, 4.4, 5, 5.6, 6.2, 6.9};
  /// The brackets' half-widths: pixels, plus a fraction of the first value. Wider may hold several minima.
  static constexpr double kRadiusBracket = 0.25, kRelativeRadiusBracket = 0.03;
  static constexpr double kLengthBracket = 0.7, kRelativeLengthBracket = 0.02;
  /// In pixels. A narrower Gaussian is hard to tell from the scene; a wider one leaves little to recover.
  static constexpr double kMinSigma = 0.8, kMaxSigma = 6;
  /// The Gaussian's radius in sigmas. Lower gives a smaller kernel, but truncation ripples in its spectrum.
  static constexpr double kGaussianTruncation = 3.5;
};

using std::numbers::pi;
constexpr Index kMaxFrequency = PowerSpectrumModel::kMaxFrequency,
                kMaxBlurLength = PowerSpectrumModel::kMaxBlurLength;

Raster model_kernel(const std::string& model) { return to_raster(make_kernel(model, {}, {})); }

/// A defocus disk with spherical aberration: its intensity is 1 + rim (2 r^2 / R^2 - 1).
Raster bokeh(double radius, double rim) {
  Raster taps = disk(radius);
  const Extent centre = taps.centre();
  for_each_position(taps.shape.size, [&](const Extent& at) {
    const double out = std::min(std::hypot(at[kY] - centre[kY], at[kX] - centre[kX]) / radius, 1.0);
    taps[at] *= static_cast<float>(1 + rim * (2 * out * out - 1));
  });
  normalise(taps);
  return taps;
}

/// Returns the uniform disk, unless an aberrated one fits clearly better.
ParametricFit with_best_rim(std::span<const PowerSpectrumModel> spectra, double uniform_radius,
                            double max_radius) {
  ParametricFit uniform{disk(uniform_radius), 2 * uniform_radius};
  if (uniform_radius < Parameters::kMinRimRadius) return uniform;
  const auto radius_for = [&](double rim) {
    return std::min(uniform_radius * (1 - Parameters::kRadiusPerRim * rim), max_radius);
  };
  const double rim =
      minimise([&](double tried) { return spectral_cost(spectra, bokeh(radius_for(tried), tried)); },
               -Parameters::kMaxRim, Parameters::kMaxRim, Parameters::kRimTolerance);
  const auto cost = [&](double radius) { return spectral_cost(spectra, bokeh(radius, rim)); };
  const double radius =
      minimise(cost, Parameters::kRefitLow * radius_for(rim),
               std::min(Parameters::kRefitHigh * radius_for(rim), max_radius), Parameters::kRadiusTolerance);
  return Parameters::kMinRimGain * cost(radius) < spectral_cost(spectra, uniform.kernel)
             ? ParametricFit{bokeh(radius, rim), 2 * radius}
             : uniform;
}

struct LinearMotion {
  double length = 0, degrees = 0;

  Raster draw() const { return model_kernel(fmt::format("motion:{},angle={}", length, degrees)); }
};

/// The few radii, in pixels, whose rings correlate best with the no-blur residual: jinc(2 pi f r)^2
/// oscillates as -sin(4 pi f r).
std::vector<double> candidate_radii(const PowerSpectrumModel& spectrum, double min_radius, double limit) {
  constexpr std::size_t kMaxRadii = 3;
  const PowerSpectrumModel::Band band = spectrum.band(kMaxFrequency);
  const auto growth = [](int step) { return std::pow(Parameters::kRadiusRatio, step); };
  std::vector<double> correlations;
  for (int step = 0; min_radius * growth(step) <= limit; ++step) {
    const PowerSpectrumModel::Plane phase =
        static_cast<float>(4 * pi * min_radius * growth(step) / spectrum.scale()) * band.radius;
    correlations.push_back(-(spectrum.identity_residual() * phase.sin()).sum());
  }
  std::multimap<double, double, std::greater<>> peaks;
  for (int i = 1; i + 1 < std::ssize(correlations); ++i)
    if (correlations[i] > std::max(correlations[i - 1], correlations[i + 1]))
      peaks.emplace(correlations[i], min_radius * growth(i));
  std::vector<double> radii;
  for (const auto& [correlation, radius] : peaks)
    if (radii.size() < kMaxRadii) radii.push_back(radius);
  return radii;
}

/// Linear motion by d adds -cos(2 pi f . d) to the log spectrum, so d is at the cepstrum's minimum.
LinearMotion cepstral_motion(const PowerSpectrumModel& spectrum, double limit) {
  constexpr double kMinLength = 4;
  constexpr Index kLags = 4 * kMaxBlurLength + 1;
  constexpr float kBin = PowerSpectrumModel::kBin;
  const Eigen::ArrayXf lags = Eigen::ArrayXf::LinSpaced(kLags, -kMaxBlurLength, kMaxBlurLength);
  const Eigen::MatrixXcf basis_y =
      fourier_matrix(lags, -kMaxFrequency * kBin, kBin, 2 * kMaxFrequency + 1).transpose();
  const Eigen::MatrixXcf residual = spectrum.identity_residual().cast<std::complex<float>>();
  const Eigen::MatrixXcf rows = residual * fourier_matrix(lags, 0, kBin, kMaxFrequency + 1);
  const Eigen::MatrixXf cepstrum = (basis_y * rows).real();
  LinearMotion best{.length = std::min(kMinLength, limit)};
  float minimum = 0;
  for_each_position({1, kLags, kLags}, [&](const Extent& at) {
    const double y = lags[at[kY]], x = lags[at[kX]], length = std::hypot(y, x);
    if (length < kMinLength || length * spectrum.scale() > limit || cepstrum(at[kY], at[kX]) >= minimum)
      return;
    minimum = cepstrum(at[kY], at[kX]);
    best = {length * spectrum.scale(), std::atan2(-y, x) * 180 / pi};
  });
  return best;
}

}  // namespace

double spectral_cost(std::span<const PowerSpectrumModel> spectra, const Raster& kernel) {
  double sum = 0;
  for (const PowerSpectrumModel& spectrum : spectra) sum += spectrum.cost(spectrum.transfer(kernel));
  return sum;
}

Raster disk(double radius) { return model_kernel(fmt::format("disk:{}", radius)); }

ParametricFit fit_disk(std::span<const PowerSpectrumModel> spectra, Index max_side) {
  const double max_radius = max_side / 2.0;
  // Small disks have too few rings for `candidate_radii`, so they are tried exhaustively.
  std::vector<double> radii(Parameters::kSmallRadii.begin(), Parameters::kSmallRadii.end());
  for (const PowerSpectrumModel& spectrum : spectra)
    std::ranges::copy(candidate_radii(spectrum, 6 * spectrum.scale(), spectrum.scale() * kMaxBlurLength / 2),
                      std::back_inserter(radii));
  std::erase_if(radii, [&](double radius) { return radius > max_radius; });
  const auto cost = [&](double radius) { return spectral_cost(spectra, disk(radius)); };
  const double first = least_by(radii, cost),
               reach = Parameters::kRadiusBracket + Parameters::kRelativeRadiusBracket * first;
  const double radius = minimise(cost, first - reach, std::min(first + reach, max_radius), reach / 8);
  return with_best_rim(spectra, radius, max_radius);
}

ParametricFit fit_linear_motion(std::span<const PowerSpectrumModel> spectra, Index max_side) {
  const double max_length = max_side - 1.0;
  std::vector<LinearMotion> motions;
  for (const PowerSpectrumModel& spectrum : spectra) motions.push_back(cepstral_motion(spectrum, max_length));
  const auto cost = [&](const LinearMotion& motion) { return spectral_cost(spectra, motion.draw()); };
  LinearMotion best = least_by(motions, cost);
  const double reach = Parameters::kLengthBracket + Parameters::kRelativeLengthBracket * best.length,
               angle_range = reach / best.length * 180 / pi;
  const auto by_angle = [&](double degrees) { return cost(LinearMotion{best.length, degrees}); };
  best.degrees = minimise(by_angle, best.degrees - angle_range, best.degrees + angle_range, angle_range / 6);
  const auto by_length = [&](double length) { return cost(LinearMotion{length, best.degrees}); };
  best.length =
      minimise(by_length, best.length - reach, std::min(best.length + reach, max_length), reach / 6);
  return {best.draw(), best.length, best.degrees};
}

ParametricFit fit_gaussian(std::span<const PowerSpectrumModel> spectra, Index max_side) {
  const auto gaussian = [&](double sigma) {
    const Index reach =
        std::min(static_cast<Index>(std::ceil(Parameters::kGaussianTruncation * sigma)), (max_side - 1) / 2);
    return model_kernel(fmt::format("gaussian:{},size={}", sigma, 2 * reach + 1));
  };
  const auto cost = [&](double octaves) { return spectral_cost(spectra, gaussian(std::exp2(octaves))); };
  const double sigma = std::exp2(minimise(cost, std::log2(Parameters::kMinSigma),
                                          std::log2(Parameters::kMaxSigma), Parameters::kSigmaTolerance));
  return {gaussian(sigma), kFwhmPerSigma * sigma};
}

}  // namespace proxlens::blind
