#include "sky/seeing/moffat.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <array>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kIterations = 6;            // trades convergence against time
  static constexpr double kModelError = 0.03;      // relative, per pixel; includes photon noise
  static constexpr double kCauchyScale = 3;        // sigmas; less is more robust and less efficient
  static constexpr double kWingLevel = 0.1;        // of the peak; the core's errors inflate the RMS
  static constexpr int kMinWingPixels = 8;         // fewer give no usable median
  static constexpr double kMinDeterminant = 1e-3;  // a smaller shape has collapsed to a pixel or line
  static constexpr double kCoreRadius = 2.5;       // pixels; beyond, a point sample serves for the integral
  static constexpr double kMinScale = 2.2;         // pixels; keeps an undersampled star's apertures usable
  static constexpr double kMinRelativeRms = 1e-4;  // bounds the S/N of a noiseless star
};

double half_maximum_scale(double beta) { return std::exp2(1 / beta) - 1; }

/// S. A pixel's variance of 1 / 12 is this much in squared half widths.
Eigen::Matrix2d intrinsic(const Moffat& profile) {
  constexpr double kPixel = std::numbers::ln2 / 6;
  const Eigen::Matrix2d& shape = profile.shape_matrix;
  const double half_gap = (shape(0, 0) - shape(1, 1)) / 2,
               least = shape.trace() / 2 - std::sqrt(half_gap * half_gap + shape(0, 1) * shape(0, 1));
  return shape - std::min(kPixel, 0.8 * least) * Eigen::Matrix2d::Identity();
}

/// The profile, and its derivatives in the centre's y and x and in the shape matrix's yy, yx and xx.
class Sampler {
 public:
  using Terms = Eigen::Vector<double, 6>;

  explicit Sampler(const Moffat& profile)
      : inverse_(intrinsic(profile).inverse()), beta_(profile.beta), k_(half_maximum_scale(beta_)) {}

  /// By Gauss-Legendre quadrature in the core. The wings hardly bend within a pixel.
  Terms over_pixel(const Eigen::Vector2d& offset) const {
    constexpr std::array kNodes{-0.3873, 0.0, 0.3873}, kWeights{5.0 / 18, 8.0 / 18, 5.0 / 18};
    if (offset.norm() > Parameters::kCoreRadius) return at(offset);
    Terms sum = Terms::Zero();
    for (int i = 0; i < 3; ++i)
      for (int j = 0; j < 3; ++j)
        sum += kWeights[i] * kWeights[j] * at(offset + Eigen::Vector2d(kNodes[i], kNodes[j]));
    return sum;
  }

 private:
  Terms at(const Eigen::Vector2d& offset) const {
    const Eigen::Vector2d scaled = inverse_ * offset;
    const double base = 1 + k_ * offset.dot(scaled),
                 height = std::pow(static_cast<float>(base), static_cast<float>(-beta_)),
                 slope = height * beta_ * k_ / base, dy = scaled[0], dx = scaled[1];
    return {height, 2 * slope * dy, 2 * slope * dx, slope * dy * dy, 2 * slope * dy * dx, slope * dx * dx};
  }

  Eigen::Matrix2d inverse_;
  double beta_, k_;
};

}  // namespace

double Moffat::operator()(const Eigen::Vector2d& offset) const {
  return Sampler(*this).over_pixel(offset)[0];
}

double Moffat::fwhm() const { return 2 * std::pow(shape_matrix.determinant(), 0.25); }

double Moffat::scale() const { return std::max(fwhm(), Parameters::kMinScale); }

double Moffat::integral() const {
  return std::numbers::pi * std::sqrt(intrinsic(*this).determinant()) /
         (half_maximum_scale(beta) * (beta - 1));
}

double Moffat::enclosing_radius(double fraction) const {
  return fwhm() / 2 * std::sqrt((std::pow(fraction, 1 / (1 - beta)) - 1) / half_maximum_scale(beta));
}

Eigen::Vector2d StarFit::from_centre(const Extent& at) const {
  return {at[kY] - stamp.centre()[kY], at[kX] - stamp.centre()[kX]};
}

// Gauss-Newton with iteratively reweighted least squares, on the Cauchy loss.
double StarFit::refine(Shape shape, double radius_in_fwhm) {
  using Unknowns = Eigen::Vector<double, 9>;
  const double radius = radius_in_fwhm * profile.scale() + 1;
  const auto half_width = static_cast<Index>(radius);
  double loss = 0;
  std::vector<double> wing_residuals, core_residuals;
  // The core's residuals are still large in the first iterations.
  double relative_error = 5 * Parameters::kModelError;
  for (int iteration = 0; iteration < Parameters::kIterations; ++iteration) {
    const Sampler sampler(profile);
    Eigen::Matrix<double, 9, 9> hessian = Eigen::Matrix<double, 9, 9>::Zero();
    Unknowns rhs = Unknowns::Zero();
    loss = 0;
    wing_residuals.clear();
    core_residuals.clear();
    for_each_near(stamp.shape, stamp.centre(), {0, half_width, half_width}, [&](const Extent& at) {
      const Eigen::Vector2d pixel = from_centre(at);
      if (std::isnan(stamp[at]) || pixel.squaredNorm() > radius * radius) return;
      const Sampler::Terms terms = sampler.over_pixel(pixel - offset);
      const double height = terms[0], star = peak * height;
      const double error = stamp[at] - star - sky_plane.dot(Eigen::Vector3d(1, pixel[0], pixel[1]));
      const double model_error = star * relative_error;
      const double variance = residual_rms * residual_rms + model_error * model_error;
      const double scaled_square =
          error * error / (Parameters::kCauchyScale * Parameters::kCauchyScale * variance);
      Unknowns jacobian;
      jacobian << height, peak * terms.segment<2>(1), 1, pixel[0], pixel[1], peak * terms.tail<3>();
      const Unknowns weighted = jacobian / (variance * (1 + scaled_square));
      hessian.noalias() += weighted * jacobian.transpose();
      rhs += error * weighted;
      loss += std::log1p(error * error /
                         (Parameters::kCauchyScale * Parameters::kCauchyScale *
                          (residual_rms * residual_rms + std::pow(Parameters::kModelError * star, 2))));
      if (height < Parameters::kWingLevel)
        wing_residuals.push_back(std::abs(error));
      else
        core_residuals.push_back((std::abs(error) - residual_rms) / star);
    });
    if (wing_residuals.size() < Parameters::kMinWingPixels) return INFINITY;
    // Were most of the core outliers, the fit would take one side of a ring.
    if (iteration > 0 && !core_residuals.empty())
      relative_error = std::max(Parameters::kModelError, median(core_residuals));
    hessian.diagonal().tail<3>() *= shape == Shape::fixed ? 1e12 : 1;
    Unknowns update = hessian.ldlt().solve(rhs);
    update /= std::max({1.0, 3 * update.segment<2>(1).norm() / profile.fwhm(),
                        4 * update.tail<3>().norm() / profile.shape_matrix.trace()});
    peak += update[0];
    offset += update.segment<2>(1);
    sky_plane += update.segment<3>(3);
    profile.shape_matrix += Eigen::Matrix2d{{update[6], update[7]}, {update[7], update[8]}};
    const bool is_a_star = peak > 0 && profile.shape_matrix(0, 0) > 0 &&
                           profile.shape_matrix.determinant() > Parameters::kMinDeterminant;
    if (!is_a_star || !(offset.norm() < radius / 2)) return INFINITY;
  }
  residual_rms = std::max(median(wing_residuals) / kMadPerSigma, Parameters::kMinRelativeRms * peak);
  return loss;
}

Raster StarFit::residual(Index half_width, const Eigen::Vector2d& phase) const {
  Raster residuals = stamp;
  const Sampler sampler(profile);
  const double flux = peak * profile.integral();
  for_each_position(stamp.shape.size, [&](const Extent& at) {
    const Eigen::Vector2d pixel = from_centre(at);
    const double fit =
        peak * sampler.over_pixel(pixel - offset)[0] + sky_plane.dot(Eigen::Vector3d(1, pixel[0], pixel[1]));
    residuals[at] = std::isnan(stamp[at]) ? 0 : static_cast<float>((stamp[at] - fit) / flux);
  });
  const auto along = [&](int axis) {
    return resampling(stamp.shape.size[axis], 2 * half_width + 1,
                      stamp.centre()[axis] + offset[axis - kY] + phase[axis - kY] - half_width);
  };
  Raster centred = remap(planar_map(along), residuals);
  for_each_position(centred.shape.size, [&](const Extent& at) {
    const Extent from{0, stamp.centre()[kY] + std::lround(offset[0]) + at[kY] - half_width,
                      stamp.centre()[kX] + std::lround(offset[1]) + at[kX] - half_width};
    if (!stamp.shape.contains(from) || std::isnan(stamp[from])) centred[at] = NAN;
  });
  return centred;
}

}  // namespace proxlens::sky
