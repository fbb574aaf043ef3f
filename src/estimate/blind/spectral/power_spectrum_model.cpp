#include "estimate/blind/spectral/power_spectrum_model.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "estimate/spectrum.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// A window's relative energy e is divided by (e + floor)^exponent. Stronger whitening amplifies noise.
  static constexpr double kWhiteningExponent = 0.7, kEnergyFloor = 0.1;
  /// The taper's steepness trades frequency resolution against leakage.
  static constexpr double kTaperSteepness = 1.2;
  /// The standard deviation, in bins, of the Gaussian that approximates the taper's leakage.
  static constexpr float kLeakageSigma = 0.45F;
  /// The annulus in which noise is measured, in cycles per sample, where the blur has removed the scene.
  static constexpr double kNoiseBandLow = 0.25, kNoiseBandHigh = 0.4;
  /// The noise level is a low quantile of that annulus, scaled down since some of the scene remains in it.
  static constexpr double kNoiseScale = 0.8, kNoiseQuantile = 0.05;
  /// The prior mean of the slope of the scene gradient's log power against log frequency.
  static constexpr float kMeanSlope = -0.4F;
  /// Prior precisions of the scene's coefficients and the noise's log factor. Lower absorbs the blur too.
  static constexpr float kSlopePrecision = 2e-3F, kCurvaturePrecision = 2e-2F, kAngularPrecision = 4e-3F,
                         kRidgePrecision = 2e-4F, kNoisePrecision = 2e-3F;
  /// Bins within this radius are excluded, since DC leaks into them.
  static constexpr double kDcRadius = 1.5;
  /// Bins are weighted by 1 / (f + offset). A lower offset favours the few lowest frequencies.
  static constexpr double kWeightOffset = 0.02;
  /// The frequency, in cycles per sample, about which the power law pivots.
  static constexpr double kPivotFrequency = 0.1;
  /// The axial ridges fall off as exp(-bins^2 / spread). Wider ones could absorb a motion blur along an axis.
  static constexpr double kRidgeSpread = 3.0;
  /// |H|^2 is oversampled once more for each such fraction of a window that the kernel spans.
  static constexpr double kOversamplingSpan = 0.6;
  /// Levenberg damping, which keeps the Gauss-Newton system positive definite.
  static constexpr float kDamping = 1e-5F;
};

using Plane = PowerSpectrumModel::Plane;
constexpr Index kWindow = PowerSpectrumModel::kWindow, kMaxFrequency = PowerSpectrumModel::kMaxFrequency;

/// The gradient's Welch spectrum. Windows are partly normalised, so that strong edges do not dominate.
std::vector<double> gradient_power(const Raster& view) {
  const Index height = view.shape.height(), width = view.shape.width();
  const Extent size{1, kWindow, kWindow};
  const auto gradient = [&](Index y, Index x, int axis) {
    const bool inside = y >= 0 && x >= 0 && y + 1 < height && x + 1 < width;
    return inside ? double{view.row(y + (axis == kY))[x + (axis == kX)] - view.row(y)[x]} : 0;
  };
  double mean_energy = 1e-12;
  for_each_position(view.shape.size, [&](const Extent& at) {
    for (const int axis : {kY, kX}) {
      const double difference = gradient(at[kY], at[kX], axis);
      mean_energy += difference * difference / view.shape.pixels();
    }
  });

  const auto count = [](Index n) { return 1 + ceil_div(std::max<Index>(n - kWindow, 0), kWindow / 2); };
  const auto start = [&](Index i, Index n) {
    return count(n) == 1 ? (n - kWindow) / 2 : i * (n - kWindow) / (count(n) - 1);
  };
  Periodogram periodogram(size, /*steepness=*/Parameters::kTaperSteepness);
  std::array<std::vector<double>, 2> crops;
  for_each_position({1, count(height), count(width)}, [&](const Extent& which) {
    const Index y0 = start(which[kY], height), x0 = start(which[kX], width);
    double energy = 0;
    for (const int axis : {kY, kX}) {
      std::vector<double>& crop = crops[axis - kY];
      crop.clear();
      for_each_position(size,
                        [&](const Extent& at) { crop.push_back(gradient(y0 + at[kY], x0 + at[kX], axis)); });
      energy += std::inner_product(crop.begin(), crop.end(), crop.begin(), 0.0) / crop.size();
    }
    const double factor =
        std::pow(energy / mean_energy + Parameters::kEnergyFloor, -Parameters::kWhiteningExponent / 2) /
        std::sqrt(mean_energy);
    for (std::vector<double>& crop : crops) {
      for (double& value : crop) value *= factor;
      periodogram.add(crop);
    }
  });
  return periodogram.finish();
}

/// The noise level, from the high-frequency band where a blurred scene has least power.
double noise_floor(const std::vector<double>& power, const std::vector<double>& laplacian) {
  std::vector<double> levels;
  for_each_position({1, kWindow, kWindow}, [&](const Extent& k) {
    const double radius = std::hypot(std::min(k[kY], kWindow - k[kY]), std::min(k[kX], kWindow - k[kX]));
    const Index i = k[kY] * kWindow + k[kX];
    if (radius > Parameters::kNoiseBandLow * kWindow && radius < Parameters::kNoiseBandHigh * kWindow)
      levels.push_back(power[i] / laplacian[i]);
  });
  return Parameters::kNoiseScale * quantile(levels, Parameters::kNoiseQuantile) + 1e-9;
}

void normalise_weights(PowerSpectrumModel::Band& band) {
  band.weight *= (band.radius <= static_cast<float>(band.max_frequency) / kWindow).cast<float>();
  band.weight /= band.weight.sum();
}

/// The leakage to the bins from `fine` frequencies: `oversampling` per bin, and a spare bin at each end.
Eigen::MatrixXf leakage(Index bins, Index fine, Index oversampling) {
  Eigen::MatrixXf matrix = Eigen::MatrixXf::Zero(bins, fine);
  for (Index bin = 0; bin < bins; ++bin) {
    const Eigen::ArrayXf distance =
        Eigen::ArrayXf::LinSpaced(2 * oversampling + 1, -1, 1) / Parameters::kLeakageSigma;
    const Eigen::ArrayXf gaussian = (-distance.square() / 2).exp();
    matrix.row(bin).segment(bin * oversampling, gaussian.size()) = gaussian / gaussian.sum();
  }
  return matrix;
}

}  // namespace

Eigen::MatrixXcf fourier_matrix(const Eigen::ArrayXf& positions, float first, float step, Index count) {
  const auto phasor = [&](float frequency) {
    const Eigen::ArrayXf angle = -2 * std::numbers::pi_v<float> * frequency * positions;
    Eigen::ArrayXcf wave(positions.size());
    wave.real() = angle.cos();
    wave.imag() = angle.sin();
    return wave;
  };
  const Eigen::ArrayXcf next = phasor(step);
  Eigen::ArrayXXcf all(positions.size(), count);
  all.col(0) = phasor(first);
  for (Index k = 1; k < count; ++k) all.col(k) = all.col(k - 1) * next;
  return all.transpose();
}

Plane PowerSpectrumModel::Band::scene(const Coefficients& coefficients) const {
  const Eigen::ArrayXf logs = basis * coefficients;
  return logs.exp().reshaped(weight.rows(), weight.cols());
}

PowerSpectrumModel::Coefficients PowerSpectrumModel::Band::initial_coefficients(const Plane& transfer) const {
  Coefficients coefficients = Parameters::kMeanSlope * Coefficients::Unit(1);
  coefficients[0] =
      std::log((weight * log_power.exp()).sum() / (weight * transfer * scene(coefficients)).sum());
  return coefficients;
}

PowerSpectrumModel::Coefficients PowerSpectrumModel::prior_precisions() {
  Coefficients precisions = Coefficients::Constant(Parameters::kAngularPrecision);
  precisions.head<3>() << 0, Parameters::kSlopePrecision, Parameters::kCurvaturePrecision;
  precisions.tail<2>().setConstant(Parameters::kRidgePrecision);
  return precisions;
}

PowerSpectrumModel::Coefficients PowerSpectrumModel::prior_deviation(const Coefficients& coefficients) {
  return coefficients - Parameters::kMeanSlope * Coefficients::Unit(1);
}

PowerSpectrumModel::PowerSpectrumModel(const Raster& view, double scale)
    : scale_(scale), full_band_{.max_frequency = kMaxFrequency} {
  const std::vector<double> power = gradient_power(view),
                            laplacian = laplacian_spectrum({1, kWindow, kWindow}, {0, 1, 1});
  const double floor = noise_floor(power, laplacian);
  for (Plane* plane : {&full_band_.log_power, &full_band_.noise, &full_band_.weight, &full_band_.radius})
    plane->resize(2 * kMaxFrequency + 1, kMaxFrequency + 1);
  full_band_.basis.resize(full_band_.weight.size(), kBasisSize);
  for_each_position({1, 2 * kMaxFrequency + 1, kMaxFrequency + 1}, [&](const Extent& at) {
    const Index row = at[kY], y = row - kMaxFrequency, x = at[kX];
    const Index own = wrap(y, kWindow) * kWindow + x,
                opposite = wrap(-y, kWindow) * kWindow + wrap(-x, kWindow);
    const double bins = std::hypot(y, x), radius = bins / kWindow, angle = std::atan2(y, x);
    full_band_.log_power(row, x) = static_cast<float>(std::log((power[own] + power[opposite]) / 2 + 1e-9));
    full_band_.noise(row, x) = static_cast<float>(floor * laplacian[own]);
    full_band_.radius(row, x) = static_cast<float>(radius);
    full_band_.weight(row, x) =
        bins > Parameters::kDcRadius ? static_cast<float>(1 / (radius + Parameters::kWeightOffset)) : 0;
    const double log_frequency = std::log((bins + 1) / (Parameters::kPivotFrequency * kWindow));
    // A curved power law, angular harmonics for anisotropy, and ridges for structures along the axes.
    Eigen::Vector<double, kBasisSize> basis;
    basis.head<3>() << 1, log_frequency, log_frequency * log_frequency;
    basis.segment<4>(3) << std::cos(2 * angle), std::sin(2 * angle), std::cos(4 * angle), std::sin(4 * angle);
    basis.tail<2>() << std::exp(-y * y / Parameters::kRidgeSpread),
        std::exp(-x * x / Parameters::kRidgeSpread);
    full_band_.basis.row(x * (2 * kMaxFrequency + 1) + row) = basis.cast<float>();
  });
  normalise_weights(full_band_);
  identity_cost_ = fit(Plane::Ones(2 * kMaxFrequency + 1, kMaxFrequency + 1), identity_residual_);
  identity_residual_ *= full_band_.weight;
}

PowerSpectrumModel::Band PowerSpectrumModel::band(Index max_frequency) const {
  const Index rows = 2 * max_frequency + 1;
  const auto part = [&](const Plane& plane) {
    return Plane(plane.block(kMaxFrequency - max_frequency, 0, rows, max_frequency + 1));
  };
  Band band{max_frequency, part(full_band_.log_power), part(full_band_.noise), part(full_band_.weight),
            part(full_band_.radius)};
  band.basis.resize(band.weight.size(), kBasisSize);
  for (Index x = 0; x <= max_frequency; ++x)
    band.basis.middleRows(x * rows, rows) =
        full_band_.basis.middleRows(x * (2 * kMaxFrequency + 1) + kMaxFrequency - max_frequency, rows);
  normalise_weights(band);
  return band;
}

Plane PowerSpectrumModel::transfer(const Raster& kernel) const {
  const Index height = kernel.shape.height(), width = kernel.shape.width();
  const auto oversampling = [&](Index n) {
    return 2 + static_cast<Index>(n / scale_ / (Parameters::kOversamplingSpan * kWindow));
  };
  const auto along = [&](Index n, Index first, Index bins) {
    const auto bin = static_cast<float>(1 / (kWindow * scale_));
    return fourier_matrix(Eigen::ArrayXf::LinSpaced(n, 0, n - 1), (first - 1) * bin, bin / oversampling(n),
                          (bins + 1) * oversampling(n) + 1);
  };
  const Eigen::MatrixXcf basis_y = along(height, -kMaxFrequency, 2 * kMaxFrequency + 1),
                         basis_x = along(width, 0, kMaxFrequency + 1);
  const Eigen::MatrixXcf taps =
      Eigen::Map<const Eigen::MatrixXf>(kernel.values.data(), width, height).cast<std::complex<float>>();
  const Eigen::MatrixXcf rows = (basis_x * taps).transpose();
  const Eigen::MatrixXf fine = (basis_y * rows).cwiseAbs2();
  const Eigen::MatrixXf columns = leakage(2 * kMaxFrequency + 1, fine.rows(), oversampling(height)) * fine;
  const Eigen::MatrixXf leakage_x = leakage(kMaxFrequency + 1, fine.cols(), oversampling(width)).transpose();
  return columns * leakage_x;
}

double PowerSpectrumModel::cost(const Plane& transfer) const {
  Plane residual;
  return fit(transfer, residual);
}

// Gauss-Newton, over the scene's coefficients and the log of a factor on the noise.
double PowerSpectrumModel::fit(const Plane& transfer, Plane& residual) const {
  constexpr int kIterations = 4;
  using Unknowns = Eigen::Vector<float, kBasisSize + 1>;
  Unknowns at, precision;
  at << full_band_.initial_coefficients(transfer), 0;
  precision << prior_precisions(), Parameters::kNoisePrecision;
  const Eigen::ArrayXf sqrt_weight = full_band_.weight.sqrt().reshaped();
  Eigen::MatrixXf jacobian(sqrt_weight.size(), kBasisSize + 1);
  for (int iteration = 0;; ++iteration) {
    const Plane scene = full_band_.scene(at.head<kBasisSize>()) * transfer,
                model = scene + std::exp(at[kBasisSize]) * full_band_.noise + 1e-9F;
    residual = full_band_.log_power - model.log();
    Unknowns deviation;
    deviation << prior_deviation(at.head<kBasisSize>()), at[kBasisSize];
    if (iteration == kIterations)
      return (full_band_.weight * residual.square()).sum() + precision.dot(deviation.cwiseAbs2());
    const Eigen::ArrayXf scene_sensitivity = sqrt_weight * (scene / model).reshaped();
    jacobian << full_band_.basis.array().colwise() * scene_sensitivity, sqrt_weight - scene_sensitivity;
    Eigen::MatrixXf hessian = jacobian.transpose().lazyProduct(jacobian);
    hessian.diagonal() += precision + Unknowns::Constant(Parameters::kDamping);
    const Eigen::VectorXf weighted = sqrt_weight * residual.reshaped();
    const Eigen::VectorXf rhs = jacobian.transpose() * weighted - precision.cwiseProduct(deviation);
    at += hessian.ldlt().solve(rhs).cwiseMin(2).cwiseMax(-2);
  }
}

}  // namespace proxlens::blind
