#pragma once

#include "model/model.hpp"
#include "model/plan.hpp"

namespace proxlens {

/// One window of an image as a model on a back end. Its data are scaled to a largest magnitude of about 1, so
/// that floats neither overflow nor vanish whatever the image's units.
class Problem {
 public:
  /// `observation` may be modified. The plan and the frames must outlive the problem.
  Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
          Observation observation);

  /// For a memory meter: the model of a window of this size, with every array that it could have.
  static Model dry_run_model(Backend& meter, const Plan& plan, const Extent& frame, const Extent& size);
  /// The most of the host's memory that making a problem takes, its observation included.
  static Index host_bytes(const Plan& plan, const Shape& window);

  const Model& model() const { return model_; }
  Model& model() { return model_; }
  /// One unit of the model, in the image's own units.
  double unit() const { return unit_; }
  const SampleStatistics& statistics() const { return statistics_; }
  /// Whether Poisson's model had to take negative samples for zero.
  bool had_negatives() const {
    return model_.noise_model == NoiseModel::poisson && origin_.data == 0 && statistics_.has_negatives;
  }

  /// An objective or a gap of the model, in solving units.
  double reported(double objective) const { return objective * objective_unit_; }
  /// A part of the window, in the image's own units and in the memory of the back end's `sample_passes`.
  Samples result(const Array& x, const Window& part) const;
  Samples residual(const Array& residual, const Window& part) const { return stored(residual, {}, part); }

 private:
  /// `corner` is where the window begins in the array.
  Samples stored(const Array& array, const Extent& corner, const Window& part) const;
  void load(const Plan& plan, Observation observation);
  void scale_terms(const Plan& plan);

  const Frames& frames_;
  Window window_;
  SampleStatistics statistics_;
  Model model_;
  Origin origin_;
  double unit_ = 1, clipping_level_;
  double objective_unit_ = 1;
};

}  // namespace proxlens
