#include "sky/seeing/moffat.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>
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
  static constexpr double kMinRelativeRms = 1e-4;  // bounds the S/N of a noiseless star
};

double half_maximum_scale(double beta) { return std::exp2(1 / beta) - 1; }

}  // namespace

double Moffat::operator()(const Eigen::Vector2d& offset) const {
  return std::pow(1 + half_maximum_scale(beta) * offset.dot(shape_matrix.inverse() * offset), -beta);
}

double Moffat::fwhm() const { return 2 * std::pow(shape_matrix.determinant(), 0.25); }

double Moffat::integral() const {
  return std::numbers::pi * std::sqrt(shape_matrix.determinant()) / (half_maximum_scale(beta) * (beta - 1));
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
  const double radius = radius_in_fwhm * profile.fwhm() + 1, k = half_maximum_scale(profile.beta);
  const auto half_width = static_cast<Index>(radius);
  double loss = 0;
  std::vector<double> wing_residuals;
  for (int iteration = 0; iteration < Parameters::kIterations; ++iteration) {
    const Eigen::Matrix2d inverse = profile.shape_matrix.inverse();
    Eigen::Matrix<double, 9, 9> hessian = Eigen::Matrix<double, 9, 9>::Zero();
    Unknowns rhs = Unknowns::Zero();
    loss = 0;
    wing_residuals.clear();
    for_each_near(stamp.shape, stamp.centre(), {0, half_width, half_width}, [&](const Extent& at) {
      const Eigen::Vector2d pixel = from_centre(at), scaled_offset = inverse * (pixel - offset);
      if (std::isnan(stamp[at]) || pixel.squaredNorm() > radius * radius) return;
      const double base = 1 + k * (pixel - offset).dot(scaled_offset), height = std::pow(base, -profile.beta);
      const double star = peak * height, slope = star * profile.beta * k / base;
      const double error = stamp[at] - star - sky_plane.dot(Eigen::Vector3d(1, pixel[0], pixel[1]));
      // The core's residuals are still large in the first iterations.
      const double model_error =
          star * (iteration < 2 ? 5 * Parameters::kModelError : Parameters::kModelError);
      const double variance = residual_rms * residual_rms + model_error * model_error;
      const double scaled_square =
          error * error / (Parameters::kCauchyScale * Parameters::kCauchyScale * variance);
      const double dy = scaled_offset[0], dx = scaled_offset[1];
      Unknowns jacobian;
      jacobian.head<3>() << height, 2 * slope * dy, 2 * slope * dx;                 // peak and centroid
      jacobian.segment<3>(3) << 1, pixel[0], pixel[1];                              // sky plane
      jacobian.tail<3>() << slope * dy * dy, 2 * slope * dy * dx, slope * dx * dx;  // shape matrix
      const Unknowns weighted = jacobian / (variance * (1 + scaled_square));
      hessian.noalias() += weighted * jacobian.transpose();
      rhs += error * weighted;
      loss += std::log1p(scaled_square);
      if (height < Parameters::kWingLevel) wing_residuals.push_back(std::abs(error));
    });
    if (wing_residuals.size() < Parameters::kMinWingPixels) return INFINITY;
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

Raster StarFit::residual(Index half_width) const {
  Raster residuals = stamp;
  for_each_position(stamp.shape.size, [&](const Extent& at) {
    const Eigen::Vector2d pixel = from_centre(at);
    const double fit = peak * profile(pixel - offset) + sky_plane.dot(Eigen::Vector3d(1, pixel[0], pixel[1]));
    residuals[at] =
        std::isnan(stamp[at]) ? 0 : static_cast<float>((stamp[at] - fit) / (peak * profile.integral()));
  });
  const auto along = [&](int axis) {
    return resampling(stamp.shape.size[axis], 2 * half_width + 1,
                      stamp.centre()[axis] + offset[axis - kY] - half_width);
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
