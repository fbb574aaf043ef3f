#pragma once

#include "restore/plan.hpp"

namespace proxlens {

/// One window of an image as a model on a back end. Its data are scaled to a largest magnitude of about 1, so
/// that floats neither overflow nor vanish whatever the image's units.
class Piece {
 public:
  Piece(Backend& backend, const Observer& observer, const Plan& plan, const Window& window);
  /// Of samples that are read already.
  Piece(Backend& backend, const Observer& observer, const Plan& plan, const Window& window,
        const Observation& seen);

  const Model& model() const { return model_; }
  Model& model() { return model_; }
  /// The image's own units to one of the model's.
  double unit() const { return unit_; }
  /// Whether no sample is missing.
  bool complete() const { return complete_; }
  /// Whether Poisson's model had to take negative samples for zero.
  bool had_negatives() const { return had_negatives_; }

  /// An objective or a gap of the model, in solving units.
  double reported(double objective) const { return objective * objective_unit_; }
  /// A part of the window, in the image's own units, from an array in which the window begins at `origin`.
  Samples download(const Array& array, const Extent& origin, const Window& part) const;

 private:
  const Observer& observer_;
  Window window_;
  Model model_;
  double unit_ = 1;
  double objective_unit_ = 1;
  bool complete_ = true, had_negatives_ = false;
};

}  // namespace proxlens
