#include "sky/seeing/shape_field.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "core/search.hpp"
#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

/// Tuning of the stellar locus and of the field. Wider tolerances keep more stars and more galaxies.
struct Parameters {
  static constexpr double kShapeErrorFloor = 0.015;      // a shape's relative error at infinite S/N
  static constexpr double kShapeErrorAtUnitSnr = 1.5;    // and its term that falls as 1 / (S/N)
  static constexpr double kMaxSnrWeight = 200.0;         // one bright object may not decide alone
  static constexpr double kLocusWidth = 0.04;            // the intrinsic scatter of stars' log FWHM
  static constexpr double kNarrowerPenalty = 0.7;        // more rejects galaxies, but trusts artefacts
  static constexpr double kMinFwhmRatio = 0.7;           // to the locus's: the least that a field explains
  static constexpr double kMaxFwhmRatio = 1.6;           // and the most
  static constexpr double kConstantFitTolerance = 0.08;  // the relative FWHMs that seed a constant fit
  static constexpr double kVaryingFitTolerance = 0.3;    // and a quadratic one
  static constexpr int kIterations = 8;                  // trades convergence against time
  static constexpr double kRidge = 1e-4;                 // keeps the fit determined if stars cluster
  static constexpr double kMaxCorrelation = 0.95;        // keeps extrapolated shapes positive definite
  static constexpr Index kMinStarsToVary = 15;           // a quadratic field would overfit fewer
  static constexpr double kMinGain = 2;                  // in median distance, against overfitting
  static constexpr double kMaxComparedError = 0.1;       // noisier shapes cannot tell the fits apart
  static constexpr double kDistanceFloor = 0.005;        // bounds the gain of a chance exact fit
  static constexpr double kExcessFwhmScale = 0.03;       // the relative excess that scores one sigma
  static constexpr double kClipSigma = 2.5;              // a higher outlier score is not a star's
};

constexpr Index kQuadraticTerms = 6;

/// The relative error of an object's shape matrix from noise and confusion.
double uncertainty(const StarFit& object) {
  return std::hypot(Parameters::kShapeErrorFloor, Parameters::kShapeErrorAtUnitSnr / object.snr());
}

/// Weights by S/N, since faint galaxies may outnumber the stars.
double snr_weight(const StarFit& object) { return std::min(object.snr(), Parameters::kMaxSnrWeight); }

/// The stellar locus: the FWHM that many objects share and few fall below, as stars are the narrowest.
double stellar_fwhm(const std::vector<StarFit>& objects) {
  const auto cost = [&](double width) {
    double sum = 0;
    for (const StarFit& object : objects) {
      const double deviation =
          std::log(object.profile.fwhm() / width) / (Parameters::kLocusWidth + uncertainty(object) / 2);
      const double vote =
          std::exp(-deviation * deviation / 2) - (deviation < -2 ? Parameters::kNarrowerPenalty : 0);
      sum -= vote * std::pow(std::log(snr_weight(object) / 3), 2);
    }
    return sum;
  };
  std::vector<double> widths;
  widths.reserve(objects.size());
  for (const StarFit& object : objects) widths.push_back(object.profile.fwhm());
  return least_by(widths, cost);
}

}  // namespace

ShapeField ShapeField::round(double fwhm, const Extent& frame) {
  ShapeField field(frame, 1);
  field.coefficients_ << fwhm * fwhm / 4, 0, fwhm * fwhm / 4;
  return field;
}

Eigen::RowVectorXd ShapeField::basis_at(const Eigen::Vector2d& position) const {
  const Eigen::Array2d at = 2 * position.array() / frame_ - 1;
  const Eigen::RowVector<double, kQuadraticTerms> all{
      1, at[0], at[1], at[0] * at[0], at[0] * at[1], at[1] * at[1]};
  return all.head(coefficients_.rows());
}

Eigen::Matrix2d ShapeField::shape_matrix_at(const Eigen::Vector2d& position) const {
  const Eigen::RowVector3d entries = basis_at(position).lazyProduct(coefficients_);
  // Clamp, since the polynomial extrapolates badly far from any star.
  const double middle = std::abs(coefficients_(0, 0) + coefficients_(0, 2)) / 2;
  const double yy = std::clamp(entries[0], middle / 4, 6 * middle),
               xx = std::clamp(entries[2], middle / 4, 6 * middle);
  const double max_yx = Parameters::kMaxCorrelation * std::sqrt(yy * xx),
               yx = std::clamp(entries[1], -max_yx, max_yx);
  return Eigen::Matrix2d{{yy, yx}, {yx, xx}};
}

double ShapeField::distance(const StarFit& object) const {
  const Eigen::Matrix2d shape_matrix = shape_matrix_at(object.position());
  return (object.profile.shape_matrix - shape_matrix).norm() / shape_matrix.norm();
}

double ShapeField::median_distance(const std::vector<StarFit>& objects,
                                   const Eigen::ArrayXd& robust_weights) const {
  using Vote = std::pair<double, double>;
  std::vector<Vote> votes(objects.size());
  for (Index i = 0; i < std::ssize(objects); ++i)
    votes[i] = {distance(objects[i]), robust_weights[i] * snr_weight(objects[i])};
  return weighted_median(votes, &Vote::first, &Vote::second).first;
}

double ShapeField::fit(const std::vector<StarFit>& objects, Eigen::ArrayXd robust_weights) {
  const Index terms = coefficients_.rows();
  double typical = 0;
  for (int iteration = 0; iteration < Parameters::kIterations; ++iteration) {
    Eigen::MatrixXd normal = Eigen::MatrixXd::Zero(terms, terms), rhs = Eigen::MatrixXd::Zero(terms, 3);
    for (Index i = 0; i < std::ssize(objects); ++i) {
      const Eigen::RowVectorXd row = basis_at(objects[i].position());
      const Eigen::Matrix2d& shape_matrix = objects[i].profile.shape_matrix;
      const double weight = robust_weights[i] * snr_weight(objects[i]) /
                            (std::pow(uncertainty(objects[i]), 2) + typical * typical);
      normal += weight * row.transpose().lazyProduct(row);
      rhs += weight * row.transpose().lazyProduct(
                          Eigen::RowVector3d(shape_matrix(0, 0), shape_matrix(0, 1), shape_matrix(1, 1)));
    }
    normal.diagonal().tail(terms - 1).array() += Parameters::kRidge * normal(0, 0);
    coefficients_ = normal.ldlt().solve(rhs);

    typical = median_distance(objects, robust_weights);
    for (Index i = 0; i < std::ssize(objects); ++i)
      robust_weights[i] =
          1 / (1 + std::pow(distance(objects[i]) / (2 * std::hypot(typical, uncertainty(objects[i]))), 4));
  }
  return typical;
}

ShapeField ShapeField::fit_stellar_locus(std::vector<StarFit>& objects, const Extent& frame) {
  const double width = stellar_fwhm(objects);
  std::erase_if(objects, [&](const StarFit& object) {
    return object.profile.fwhm() < Parameters::kMinFwhmRatio * width ||
           object.profile.fwhm() > Parameters::kMaxFwhmRatio * width;
  });
  const auto within = [&](double fraction) {
    Eigen::ArrayXd is_within(objects.size());
    for (Index i = 0; i < is_within.size(); ++i)
      is_within[i] = std::abs(objects[i].profile.fwhm() / width - 1) < fraction;
    return is_within;
  };
  ShapeField field(frame, 1);
  double typical = field.fit(objects, within(Parameters::kConstantFitTolerance));
  if (std::ssize(objects) >= Parameters::kMinStarsToVary) {
    ShapeField varying(frame, kQuadraticTerms);
    const double varying_typical = varying.fit(objects, within(Parameters::kVaryingFitTolerance));
    // Compare the fits on the same objects, or either could win by rejecting those it fits worst.
    std::vector<double> gains;
    for (const StarFit& object : objects)
      if (std::min(field.distance(object) / typical, varying.distance(object) / varying_typical) < 3 &&
          uncertainty(object) < Parameters::kMaxComparedError)
        gains.push_back(field.distance(object) /
                        std::hypot(varying.distance(object), Parameters::kDistanceFloor));
    if (std::ssize(gains) >= Parameters::kMinStarsToVary && median(gains) > Parameters::kMinGain) {
      field = std::move(varying);
      typical = varying_typical;
    }
  }
  const auto outlier_score = [&](const StarFit& object) {
    const double excess_fwhm =
        object.profile.fwhm() / Moffat{field.shape_matrix_at(object.position())}.fwhm() - 1;
    return std::max(field.distance(object) / std::hypot(typical, uncertainty(object)),
                    excess_fwhm / (Parameters::kExcessFwhmScale + uncertainty(object) / 5));
  };
  const double limit =
      std::max(Parameters::kClipSigma, outlier_score(*std::ranges::min_element(objects, {}, outlier_score)));
  std::erase_if(objects, [&](const StarFit& object) { return outlier_score(object) > limit; });
  return field;
}

}  // namespace proxlens::sky
