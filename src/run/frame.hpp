#pragma once

#include "estimate/border/border.hpp"
#include "model/context.hpp"
#include "model/plan.hpp"

namespace proxlens {

/// What a frame has of its own, under a plan that is shared.
struct FrameFacts {
  Border border;
  /// In the image's own units; empty unless the plan depends on it.
  std::optional<double> darkest;

  static FrameFacts survey(Context& context, const Inputs& inputs, const Plan& plan, Index frame);
};

/// The inputs and the plan, as they are for one frame. It refers to them.
class Frame {
 public:
  Frame(const Inputs& inputs, const Plan& plan, Index index, const FrameFacts& facts);
  Frame(const Frame&) = delete;
  Frame& operator=(const Frame&) = delete;

  /// With the border missing.
  const Inputs& inputs() const { return inputs_; }
  /// Counted from the frame's own offset.
  const Plan& plan() const { return own_plan_ ? *own_plan_ : shared_plan_; }
  /// Puts back the border and whatever is not the subject, and writes the result, which has its tone curve.
  void write(SamplePasses& passes, const Window& window, const Samples& result, Sink& sink);

 private:
  bool has_border_;
  Borderless borderless_;
  Inputs inputs_;
  const Plan& shared_plan_;
  std::optional<Plan> own_plan_;
};

}  // namespace proxlens
