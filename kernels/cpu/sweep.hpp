#pragma once

#include "kernels/cpu/workers.hpp"

namespace proxlens::cpu {

/// How many rows before and after its own, along y or z, a stage reads of the stage before it.
struct Reach {
  Index before = 0, after = 0;
};

/// Runs a chain of in-place stages over all slices in one trip through memory. Each stage follows just behind
/// the one before, so what it reads is still in cache. Stages take turns: even ones have `reach[0]` and odd
/// ones `reach[1]`. `run(stage, z, y)` may overwrite what the stage before it has read.
///
/// Each thread takes a band, and its stages cover less and less of it so as to need nothing from a neighbour.
/// The wedges left between the bands are filled in afterwards. No row is computed twice. A volume is swept in
/// layers, slanted along z as the stages are along y, each thin enough that its rows of `arrays` arrays fit in L2.
template <class Run>
void sweep(Workers& workers, const Shape& shape, Index stages, const std::array<Reach, 2>& reach, Index arrays, const Run& run) {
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

  constexpr Index kCacheBytes = 640 << 10;
  const Index plane_bytes = (widest.after + 2) * arrays * shape.channels * shape.width() * Index{sizeof(float)};
  const Index depth = shape.depth(), layer = std::max<Index>(kCacheBytes / plane_bytes, 4);

  workers.run(bands, [&](int band) {
    const Index top = height * band / bands, bottom = height * (band + 1) / bands;
    for (Index floor = 0; floor < depth; floor += layer) {
      for (Index front = top; front < (bottom == height ? bottom + widest.after : bottom); ++front) {
        for (Index stage = 0; stage < stages; ++stage) {
          const Reach behind = cone(stage);
          const Index y = front - behind.after, end = floor + layer < depth ? floor + layer - behind.after : depth;
          if (y < (top == 0 ? 0 : top + behind.before) || y >= bottom) continue;
          for (Index z = std::max<Index>(floor - behind.after, 0); z < end; ++z) run(stage, z, y);
        }
      }
    }
  });
  if (bands == 1 || stages == 1) return;
  workers.run(bands - 1, [&](int seam) {
    const Index middle = height * (seam + 1) / bands;
    for (Index stage = 1; stage < stages; ++stage)
      for (Index y = middle - cone(stage).after; y < middle + cone(stage).before; ++y)
        for (Index z = 0; z < depth; ++z) run(stage, z, y);
  });
}

}  // namespace proxlens::cpu
