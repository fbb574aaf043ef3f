#pragma once

#include "model/model.hpp"

namespace proxlens {

/// Richardson (1972) and Lucy (1974): x = x A'(b / (A x + background)) / A' 1, from a flat start, where both
/// sums skip missing samples. It has no prior, so early stopping is its only regularisation.
class RichardsonLucy {
 public:
  explicit RichardsonLucy(const Model& model);

  /// Measures how far x moved.
  double step(bool measure);
  Array& x() { return x_; }

 private:
  const Model& model_;
  DataTerm data_term_;
  std::unique_ptr<LinearOperator> blur_;
  Array x_, before_, descent_, coverage_;
};

}  // namespace proxlens
