#pragma once

#include "kernels/cpu/workers.hpp"

namespace proxlens::cpu {

/// How many slices before and after its own a stage reads of the stage before it.
struct Reach {
  Index before = 0, after = 0;
};

struct Span {
  Index begin = 0, end = 0;
};

/// Runs a chain of in-place stages over all slices in one trip through memory. Each stage follows just behind
/// the one before, so what it reads is still in cache. Stages take turns: even ones have `reach[0]` and odd
/// ones `reach[1]`. `run(stage, slices)` may overwrite what the stage before it has read.
///
/// Each thread takes a band, and its stages cover less and less of it so as to need nothing from a neighbour.
/// The wedges left between the bands are filled in afterwards. No slice is computed twice.
template <class Run>
void sweep(Workers& workers, const Shape& shape, Index stages, const std::array<Reach, 2>& reach,
           const Run& run) {
  // How far the stages after the first and up to this one reach together.
  const auto cone = [&](Index stage) {
    const Index even = stage / 2, odd = stage - even;
    return Reach{even * reach[0].before + odd * reach[1].before,
                 even * reach[0].after + odd * reach[1].after};
  };
  const Index height = shape.height();
  const Reach widest = cone(stages - 1);
  const int bands =
      workers.parts(height / (widest.before + widest.after + 2), shape.samples() * ceil_div(stages, 2));

  constexpr Index kSamplesThatRepayACall = 2048;
  const Index stride = ceil_div(kSamplesThatRepayACall, shape.samples() / height);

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
