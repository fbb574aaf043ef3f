#include "sky/seeing/shape_field.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "core/search.hpp"
#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

constexpr Index kQuadraticTerms = 6;

/// How far off noise and clutter alone may put its spread, as a share.
double uncertainty(const StarFit& object) { return std::hypot(0.015, 1.5 / object.contrast()); }

/// Faint galaxies may outnumber the stars, so the clearest objects decide.
double say_of(const StarFit& object) { return std::min(object.contrast(), 200.0); }

/// Nothing is narrower than a star, so theirs is the width that many objects share and few fall short of.
double stellar_width(const std::vector<StarFit>& objects) {
  const auto cost = [&](double width) {
    double sum = 0;
    for (const StarFit& object : objects) {
      const double apart = std::log(object.profile.fwhm() / width) / (0.04 + uncertainty(object) / 2);
      const double vote = std::exp(-apart * apart / 2) - (apart < -2 ? 0.7 : 0);
      sum -= vote * std::pow(std::log(say_of(object) / 3), 2);
    }
    return sum;
  };
  std::vector<double> widths;
  widths.reserve(objects.size());
  for (const StarFit& object : objects) widths.push_back(object.profile.fwhm());
  return least_by(widths, cost);
}

}  // namespace

Eigen::RowVectorXd ShapeField::terms_at(const Eigen::Vector2d& place) const {
  const Eigen::Array2d at = 2 * place.array() / frame_ - 1;
  const Eigen::RowVector<double, kQuadraticTerms> all{
      1, at[0], at[1], at[0] * at[0], at[0] * at[1], at[1] * at[1]};
  return all.head(coefficients_.rows());
}

Eigen::Matrix2d ShapeField::spread_at(const Eigen::Vector2d& place) const {
  const Eigen::RowVector3d entries = terms_at(place).lazyProduct(coefficients_);
  // Far from any star, a polynomial can run wild.
  const double middle = std::abs(coefficients_(0, 0) + coefficients_(0, 2)) / 2;
  const double yy = std::clamp(entries[0], middle / 4, 6 * middle),
               xx = std::clamp(entries[2], middle / 4, 6 * middle);
  const double most = 0.85 * std::sqrt(yy * xx), yx = std::clamp(entries[1], -most, most);
  return Eigen::Matrix2d{{yy, yx}, {yx, xx}};
}

double ShapeField::distance(const StarFit& object) const {
  const Eigen::Matrix2d spread = spread_at(object.place());
  return (object.profile.spread - spread).norm() / spread.norm();
}

double ShapeField::usual_distance(const std::vector<StarFit>& objects, const Eigen::ArrayXd& trust) const {
  using Vote = std::pair<double, double>;
  std::vector<Vote> votes(objects.size());
  for (Index i = 0; i < std::ssize(objects); ++i)
    votes[i] = {distance(objects[i]), trust[i] * say_of(objects[i])};
  return weighted_median(votes, &Vote::first, &Vote::second).first;
}

double ShapeField::fit(const std::vector<StarFit>& objects, Eigen::ArrayXd trust) {
  constexpr int kRounds = 8;
  const Index terms = coefficients_.rows();
  double usual = 0;
  for (int round = 0; round < kRounds; ++round) {
    Eigen::MatrixXd normal = Eigen::MatrixXd::Zero(terms, terms), pull = Eigen::MatrixXd::Zero(terms, 3);
    for (Index i = 0; i < std::ssize(objects); ++i) {
      const Eigen::RowVectorXd row = terms_at(objects[i].place());
      const Eigen::Matrix2d& spread = objects[i].profile.spread;
      const double weight =
          trust[i] * say_of(objects[i]) / (std::pow(uncertainty(objects[i]), 2) + usual * usual);
      normal += weight * row.transpose().lazyProduct(row);
      pull +=
          weight * row.transpose().lazyProduct(Eigen::RowVector3d(spread(0, 0), spread(0, 1), spread(1, 1)));
    }
    normal.diagonal().tail(terms - 1).array() += 1e-4 * normal(0, 0);
    coefficients_ = normal.ldlt().solve(pull);

    usual = usual_distance(objects, trust);
    for (Index i = 0; i < std::ssize(objects); ++i)
      trust[i] =
          1 / (1 + std::pow(distance(objects[i]) / (2 * std::hypot(usual, uncertainty(objects[i]))), 4));
  }
  return usual;
}

ShapeField ShapeField::of_the_stars(std::vector<StarFit>& objects, const Extent& frame) {
  constexpr Index kLeastToVary = 15;
  constexpr double kLeastGain = 2;
  const double width = stellar_width(objects);
  std::erase_if(objects, [&](const StarFit& object) {
    return object.profile.fwhm() < 0.7 * width || object.profile.fwhm() > 1.6 * width;
  });
  const auto within = [&](double share) {
    return Eigen::ArrayXd::NullaryExpr(std::ssize(objects),
                                       [&, share](Index i) {
                                         return std::abs(objects[i].profile.fwhm() / width - 1) < share ? 1.0
                                                                                                        : 0.0;
                                       })
        .eval();
  };
  ShapeField field(frame, 1);
  double usual = field.fit(objects, within(0.08));
  if (std::ssize(objects) >= kLeastToVary) {
    ShapeField varying(frame, kQuadraticTerms);
    const double closer = varying.fit(objects, within(0.3));
    // By the same objects, or either could win by leaving out those that it fits worst.
    std::vector<double> gains;
    for (const StarFit& object : objects)
      if (std::min(field.distance(object) / usual, varying.distance(object) / closer) < 3 &&
          uncertainty(object) < 0.1)
        gains.push_back(field.distance(object) / std::hypot(varying.distance(object), 0.005));
    if (std::ssize(gains) >= kLeastToVary && median(gains) > kLeastGain) {
      field = std::move(varying);
      usual = closer;
    }
  }
  const auto oddness = [&](const StarFit& object) {
    const double wider = object.profile.fwhm() / Moffat{field.spread_at(object.place())}.fwhm() - 1;
    return std::max(field.distance(object) / std::hypot(usual, uncertainty(object)),
                    wider / (0.03 + uncertainty(object) / 5));
  };
  const double limit = std::max(2.5, oddness(*std::ranges::min_element(objects, {}, oddness)));
  std::erase_if(objects, [&](const StarFit& object) { return oddness(object) > limit; });
  return field;
}

}  // namespace proxlens::sky
