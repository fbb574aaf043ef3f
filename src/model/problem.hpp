#pragma once

#include "model/model.hpp"
#include "model/plan.hpp"

namespace proxlens {

struct ResidentObservation;

/// One window of an image as a model on a back end. Its data are scaled to a largest magnitude of about 1, so
/// that floats neither overflow nor vanish whatever the image's units.
class Problem {
 public:
  /// `observation` is modified. The plan and the frames must outlive the problem.
  Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
          const Observation& observation);
  Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
          ResidentObservation observation);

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
  bool had_negatives() const { return had_negatives_; }

  /// An objective or a gap of the model, in solving units.
  double reported(double objective) const { return objective * objective_unit_; }
  /// Download a part of the window, in the image's own units.
  Samples download_result(const Array& x, const Window& part) const;
  Samples download_residual(const Array& residual, const Window& part) const {
    return download(residual, {}, part);
  }
  /// Writes the whole window into an image on the GPU.
  void write_result(const Array& x, const DeviceSamples& image) const;

 private:
  Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
          const SampleStatistics& statistics);

  /// `corner` is where the window begins in the array.
  Samples download(const Array& array, const Extent& corner, const Window& part) const;
  void upload(const Plan& plan, const Observation& observation);
  void take(const Plan& plan, ResidentObservation observation);
  void scale_terms(const Plan& plan);

  const Frames& frames_;
  Window window_;
  SampleStatistics statistics_;
  Model model_;
  Origin origin_;
  double unit_ = 1, clipping_level_;
  double objective_unit_ = 1;
  bool had_negatives_ = false;
};

}  // namespace proxlens
