#pragma once

#include <deque>
#include <utility>

#include "opt/linear/decompositions.hpp"

namespace proxlens::opt {

/// Anderson's acceleration of s <- s + r(s): the next s is the combination of the last few whose residuals
/// cancel best.
class Anderson {
 public:
  Vector next(const Vector& s, const Vector& residual) {
    Vector image = s + residual;
    if (!last_image_.empty()) remember(image - last_image_, residual - last_residual_);
    last_image_ = image;
    last_residual_ = residual;

    const Index count = std::ssize(history_);
    if (count == 0) return image;
    Matrix normal(count, count);
    Vector side(count);
    // Damping that does not vanish with the changes keeps a constant residual from being extrapolated wildly.
    const double damping = 1e-8 * dot(residual, residual);
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j <= i; ++j) normal[i][j] = normal[j][i] = history_[i].products.rbegin()[i - j];
      normal[i][i] += 1e-10 * normal[i][i] + damping;
      side[i] = dot(history_[i].residual, residual);
    }
    if (const std::optional<Cholesky> factors = Cholesky::of(normal)) {
      const Vector weights = factors->solve(side);
      for (Index i = 0; i < count; ++i) add_scaled(image, -weights[i], history_[i].image);
    }
    return image;
  }

  /// Whether the last `next` was more than the plain step.
  bool extrapolated() const { return !history_.empty(); }

  /// Forgets everything, and returns the plain step that the last `next` replaced.
  Vector retreat() { return std::exchange(*this, {}).last_image_; }

 private:
  static constexpr std::size_t kMemory = 10;

  /// The change over one step, and the products of its residual with the earlier ones and with itself.
  struct Change {
    Vector image, residual, products;
  };

  void remember(Vector image, Vector residual) {
    if (history_.size() == kMemory) history_.pop_front();
    Change& last = history_.emplace_back(Change{std::move(image), std::move(residual), {}});
    for (const Change& change : history_) last.products.push_back(dot(change.residual, last.residual));
  }

  std::deque<Change> history_;
  Vector last_image_, last_residual_;
};

}  // namespace proxlens::opt
