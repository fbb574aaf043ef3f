/// Fits camera-shake trajectories to the power spectrum (phase retrieval). The OTF of a trajectory p(t) is
/// the mean of exp(-2 pi i f . p(t)). A smooth one has few unknowns, which multi-start gradient descent
/// recovers from |H| alone.

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>
#include <random>

#include "estimate/blind/spectral/fits.hpp"
#include "estimate/blind/spectral/power_spectrum_model.hpp"
#include "estimate/blind/support.hpp"
#include "model/context.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// Mode m is scaled by m^-exponent, since hand shake is weaker at high frequencies.
  static constexpr double kModeDecayExponent = 1.3;
  /// floor / (1 + falloff f) is added to |H|^2 for leakage. Higher smooths the cost, but blunts its minima.
  static constexpr float kTransferFloor = 0.15F;
  static constexpr int kTransferFloorFalloff = 30;
  /// The new gradient's weight in the momentum. Lower crosses more local minima, but settles more slowly.
  static constexpr float kMomentumRate = 0.2F;
  /// The step in samples at the reference bandwidth, in bins. Wider bands have narrower minima.
  static constexpr float kStepSize = 1.5F, kReferenceBandwidth = 11.0F;
  /// The step decays linearly over the last 1 / rate of the iterations. Higher explores for longer.
  static constexpr float kStepDecayRate = 2.5F;
  /// Random starts have amplitudes uniform over this range of fractions, to cover short and long shakes.
  static constexpr float kMinStartFraction = 0.3F, kStartFractionRange = 0.7F;
  /// The largest starting amplitude, in samples, which keeps starts near the lengths that a window resolves.
  static constexpr double kMaxStartAmplitude = 10.0;
  /// 2 sigma^2 of the Gaussian splat that rasterises a trajectory, in pixels. Wider aliases less, but blurs.
  static constexpr double kSplatSpread = 0.7;
};

using Plane = PowerSpectrumModel::Plane;
using Coefficients = PowerSpectrumModel::Coefficients;
constexpr Index kBasisSize = PowerSpectrumModel::kBasisSize;
constexpr Index kModes = 10;
/// A trajectory's cosine coefficients in time, along y and x, in samples.
using Modes = Eigen::Matrix<float, kModes, 2>;

/// Each mode's displacement at evenly spaced times.
Eigen::MatrixXf cosine_basis(Index time_samples) {
  return Eigen::MatrixXf::NullaryExpr(time_samples, kModes, [&](Index t, Index m) {
    return static_cast<float>(std::cos(std::numbers::pi * (t + 0.5) / time_samples * (m + 1)) /
                              std::pow(m + 1, Parameters::kModeDecayExponent));
  });
}

struct Trajectory {
  Modes modes;
  Coefficients scene = Coefficients::Zero();
  float cost = 0;
};

class TrajectoryOptimiser {
 public:
  explicit TrajectoryOptimiser(PowerSpectrumModel::Band band)
      : band_(std::move(band)),
        basis_(cosine_basis(16 + band_.max_frequency)),
        transfer_floor_(Parameters::kTransferFloor / (1 + Parameters::kTransferFloorFalloff * band_.radius)) {
    const Eigen::MatrixXf weighted = band_.basis.array().colwise() * band_.weight.reshaped();
    const Eigen::MatrixXf hessian = weighted.transpose().lazyProduct(band_.basis) +
                                    Eigen::MatrixXf(PowerSpectrumModel::prior_precisions().asDiagonal());
    inverse_hessian_ = hessian.ldlt().solve(Eigen::MatrixXf::Identity(kBasisSize, kBasisSize));
  }

  /// RMS-normalised gradient descent with momentum, as in Adam, which escapes shallow minima.
  void run(Trajectory& trajectory, int iterations, float step_size) const {
    if (trajectory.scene.isZero()) trajectory.scene = band_.initial_coefficients(7 * transfer_floor_);
    Modes velocity = Modes::Zero();
    float mean_square = 0;
    for (int iteration = 0; iteration < iterations; ++iteration) {
      const Modes gradient = update_scene(trajectory);
      velocity += Parameters::kMomentumRate * (gradient - velocity);
      mean_square += (gradient.squaredNorm() / gradient.size() - mean_square) / std::min(iteration + 1, 20);
      const float decay = std::min(1.0F, Parameters::kStepDecayRate * (iterations - iteration) / iterations);
      trajectory.modes -= decay * step_size / std::sqrt(mean_square + 1e-20F) * velocity;
    }
  }

 private:
  /// One Gauss-Newton step in the scene. Returns the cost's gradient in the modes, up to a factor.
  Modes update_scene(Trajectory& trajectory) const {
    constexpr float kBin = PowerSpectrumModel::kBin;
    const Index max_frequency = band_.max_frequency, time_samples = basis_.rows();
    const Eigen::MatrixX2f positions = basis_.lazyProduct(trajectory.modes);
    const Eigen::MatrixXcf basis_y =
        fourier_matrix(positions.col(0), -max_frequency * kBin, kBin, 2 * max_frequency + 1);
    const Eigen::MatrixXcf basis_x = fourier_matrix(positions.col(1), 0, kBin, max_frequency + 1).transpose();
    const Eigen::ArrayXXcf transfer = (basis_y * basis_x) / time_samples;

    const Plane scene = band_.scene(trajectory.scene), power_transfer = transfer.abs2() + transfer_floor_;
    const Plane model = scene * power_transfer + band_.noise, residual = model.log() - band_.log_power;
    const Coefficients deviation = PowerSpectrumModel::prior_deviation(trajectory.scene),
                       prior_gradient = PowerSpectrumModel::prior_precisions().cwiseProduct(deviation);
    trajectory.cost = (band_.weight * residual.square()).sum() + prior_gradient.dot(deviation);
    const Plane gradient = band_.weight * residual * scene / model,
                scene_gradient = gradient * power_transfer;
    trajectory.scene -=
        inverse_hessian_ * (band_.basis.transpose() * scene_gradient.matrix().reshaped() + prior_gradient);

    // The gradient with respect to each position is the sum over f of gradient f Im(conj(H) phasor).
    const Eigen::MatrixXcf weighted = gradient * transfer.conjugate();
    const Eigen::MatrixXcf basis_x_t = basis_x.transpose(), basis_y_t = basis_y.transpose();
    const Eigen::MatrixXf by_row = (basis_y.array() * (weighted * basis_x_t).array()).imag();
    const Eigen::MatrixXf by_column = (basis_x.array() * (basis_y_t * weighted).array()).imag();
    Eigen::MatrixX2f position_gradient(time_samples, 2);
    position_gradient << by_row.transpose() *
                             Eigen::VectorXf::LinSpaced(2 * max_frequency + 1, -max_frequency, max_frequency),
        by_column * Eigen::VectorXf::LinSpaced(max_frequency + 1, 0, max_frequency);
    return basis_.transpose().lazyProduct(position_gradient);
  }

  PowerSpectrumModel::Band band_;
  Eigen::MatrixXf basis_;
  Plane transfer_floor_;
  Eigen::Matrix<float, kBasisSize, kBasisSize> inverse_hessian_;
};

/// Draws from the generator's raw bits, since the standard distributions differ between libraries.
Modes random_modes(std::mt19937& random, float size) {
  const auto uniform = [&] { return static_cast<float>(random() / 4294967296.0); };
  size *= Parameters::kMinStartFraction + Parameters::kStartFractionRange * uniform();
  Modes modes;
  for (Index i = 0; i < modes.size(); ++i) {
    float normal = -3;
    for (int draw = 0; draw < 3; ++draw) normal += 2 * uniform();
    modes(i) = size * normal / std::sqrt(i % kModes + 1.0F);
  }
  return modes;
}

Raster rasterise(const Trajectory& trajectory, double scale, Index max_side) {
  constexpr Index kTimeSamples = 800;
  const Eigen::MatrixX2f positions =
      static_cast<float>(scale) * cosine_basis(kTimeSamples).lazyProduct(trajectory.modes);
  const auto reach = static_cast<Index>(std::fmin(positions.cwiseAbs().maxCoeff(), max_side)) + 2;
  Raster kernel({1, 2 * reach + 1, 2 * reach + 1});
  for (const auto& position : positions.rowwise()) {
    const double y = reach + position[0], x = reach + position[1];
    if (!(std::max(std::abs(position[0]), std::abs(position[1])) < reach)) continue;
    for_each_near(kernel.shape, {0, std::lround(y), std::lround(x)}, {0, 1, 1}, [&](const Extent& at) {
      kernel[at] += static_cast<float>(
          std::exp(-(std::pow(at[kY] - y, 2) + std::pow(at[kX] - x, 2)) / Parameters::kSplatSpread));
    });
  }
  return prune(kernel, 0) ? reframe(kernel, 1, 0, max_side) : impulse(1);
}

}  // namespace

std::vector<Raster> fit_trajectories(Context& context, const PowerSpectrumModel& spectrum, Index max_side) {
  /// Frequency continuation: low bands are cheap and have few local minima; the best go on to wider ones.
  struct Stage {
    Index max_frequency;
    int iterations;
    std::size_t survivors;
  };
  constexpr Stage kStages[] = {{11, 30, 40}, {18, 30, 10}, {27, 40, 4}};
  constexpr std::size_t kStarts = 128;
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): the same image gets the same kernel
  std::vector<Trajectory> trajectories(kStarts);
  const auto size =
      static_cast<float>(std::min(Parameters::kMaxStartAmplitude, max_side / spectrum.scale() / 3));
  for (Trajectory& trajectory : trajectories) trajectory.modes = random_modes(random, size);
  for (const Stage& stage : kStages) {
    const TrajectoryOptimiser optimiser(spectrum.band(stage.max_frequency));
    context.parallel_for(std::ssize(trajectories), [&](Index i) {
      optimiser.run(trajectories[i], stage.iterations,
                    Parameters::kStepSize * std::sqrt(Parameters::kReferenceBandwidth / stage.max_frequency));
    });
    std::erase_if(trajectories, [](const Trajectory& trajectory) {
      return !std::isfinite(trajectory.cost) || !trajectory.modes.allFinite();
    });
    std::ranges::stable_sort(trajectories, {}, &Trajectory::cost);
    trajectories.resize(std::min(trajectories.size(), stage.survivors));
  }
  std::vector<Raster> kernels(trajectories.size());
  std::ranges::transform(trajectories, kernels.begin(), [&](const Trajectory& trajectory) {
    return rasterise(trajectory, spectrum.scale(), max_side);
  });
  return kernels;
}

}  // namespace proxlens::blind
