#pragma once

#include "kernels/reference/volume.hpp"

namespace proxlens::reference {

/// One sample's term of a `Misfit`, as a function of that sample of A x.
class SampleMisfit {
 public:
  SampleMisfit(const Misfit& misfit, Index channel, const Extent& at)
      : b_(volume(*misfit.observed)(channel, at)),
        background_(misfit.background ? volume(*misfit.background)(channel, at) : 0),
        weight_(misfit.weights ? volume(*misfit.weights)(channel, at) : 1),
        steepest_(misfit.steepest),
        poisson_(misfit.model == NoiseModel::poisson),
        saturated_(b_ >= misfit.ceiling) {}

  double value(double blurred) const {
    const double m = blurred + background_;
    if (left_out(m)) return 0;
    if (!poisson_) return weight_ * within_knee(m - b_) * (m - b_ - within_knee(m - b_) / 2);
    return m - b_ + (b_ > 0 ? b_ * std::log(ratio(m)) : 0);
  }

  double slope(double blurred) const {
    const double m = blurred + background_;
    if (left_out(m)) return 0;
    return poisson_ ? 1 - ratio(m) : weight_ * within_knee(m - b_);
  }

  double curvature(double blurred, double change) const {
    if (std::isnan(b_)) return 0;
    if (!poisson_) return weight_;
    return b_ > 0 ? square(ratio(blurred + background_ + std::min(change, 0.0))) / b_ : 0;
  }

  double prox(double s, double rho) const {
    const double m = s + background_;
    if (left_out(m)) return s;
    if (!poisson_) return s - weight_ / rho * within_knee(rho * (m - b_) / (weight_ + rho));
    const double half = (m - 1 / rho) / 2;
    return half + std::sqrt(square(half) + b_ / rho) - background_;
  }

 private:
  bool left_out(double m) const { return std::isnan(b_) || (saturated_ && m >= b_); }
  double within_knee(double excess) const {
    return std::clamp(excess, -steepest_ / weight_, steepest_ / weight_);
  }
  double ratio(double m) const { return b_ > 0 ? b_ / std::max(m, Misfit::kPoissonFloor * b_) : 0; }

  double b_, background_, weight_, steepest_;
  bool poisson_, saturated_;
};

}  // namespace proxlens::reference
