#include "estimate/trials/trial.hpp"

#include <algorithm>

namespace proxlens {

Window trial_window(const Shape& frame, Window crop) {
  const Extent wanted = frame.axes() == 3 ? Extent{32, 64, 64} : Extent{1, 256, 256};
  for (const int axis : {kZ, kY, kX}) {
    const Index size =
        std::clamp(crop.size[axis], std::min(wanted[axis], frame.size[axis]), frame.size[axis]);
    crop.start[axis] =
        std::clamp<Index>(crop.start[axis] - (size - crop.size[axis]) / 2, 0, frame.size[axis] - size);
    crop.size[axis] = size;
  }
  return crop;
}

Plan trial_plan(Plan plan, const Shape& frame, const Window& window) {
  if (window.size != frame.size) plan.boundary = Boundary::unknown;
  plan.models_saturation = false;
  return plan;
}

Solution trial_solve(Context& context, const Plan& plan, const Problem& problem, const StoppingRule& rule) {
  const Method method{.solver = plan.fastest_solver(problem.statistics().missing > 0), .rule = rule};
  Solution solution =
      solve(problem.model(), method, [&](Index, double, const auto&) { return !context.cancelled(); });
  context.throw_if_cancelled();
  return solution;
}

std::vector<float> packed_values(Backend& backend, const Array& array) {
  std::vector<float> values(array.shape().samples());
  backend.download(array, {}, 1, Strided<float>::packed(values.data(), array.shape()));
  return values;
}

}  // namespace proxlens
