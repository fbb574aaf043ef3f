#pragma once

#include "kernels/cpu/workers.hpp"
#include "kernels/network.hpp"

namespace proxlens::cpu {

/// How many slices before and after its own a stage reads of the stage before it.
struct Reach {
  Index before = 0, after = 0;
};

/// Temporal blocking: runs a chain of in-place stages over all slices as a wavefront, so each stage reads its
/// predecessor's output from cache. Even stages have `reach[0]` and odd ones `reach[1]`. `run(stage, slices)`
/// may overwrite what the previous stage has read.
///
/// Trapezoidal tiling: each thread takes a band, whose stages shrink so that they need nothing from a
/// neighbour. The wedges between bands are filled in afterwards. No slice is computed twice.
template <class Run>
void sweep(Workers& workers, const Shape& shape, Index stages, const std::array<Reach, 2>& reach,
           const Run& run) {
  // The dependency cone: cumulative reach of stages 1 to `stage`.
  const auto cone = [&](Index stage) {
    const Index even = stage / 2, odd = stage - even;
    return Reach{even * reach[0].before + odd * reach[1].before,
                 even * reach[0].after + odd * reach[1].after};
  };
  const Index height = shape.height();
  const Reach widest = cone(stages - 1);
  const int bands =
      workers.parts(height / (widest.before + widest.after + 2), shape.samples() * ceil_div(stages, 2));

  constexpr Index kMinSamplesPerCall = 2048;
  const Index stride = ceil_div(kMinSamplesPerCall, shape.samples() / height);

  workers.run(bands, [&](int band) {
    const Index top = height * band / bands, bottom = height * (band + 1) / bands;
    for (Index front = top; front < bottom; front += stride) {
      const Index end = std::min(front + stride, bottom);
      for (Index stage = 0; stage < stages; ++stage) {
        const Reach behind = cone(stage);
        run(stage, Span{std::max(front - behind.after, top == 0 ? 0 : top + behind.before),
                        end == height ? end : end - behind.after});
      }
    }
  });
  if (bands == 1 || stages == 1) return;
  workers.run(bands - 1, [&](int seam) {
    const Index middle = height * (seam + 1) / bands;
    for (Index stage = 1; stage < stages; ++stage)
      run(stage, Span{middle - cone(stage).after, middle + cone(stage).before});
  });
}

}  // namespace proxlens::cpu
