#pragma once

#include <algorithm>

#include "kernels/gpu/device.hpp"

namespace proxlens::gpu {

/// Turns arrays into numbers, which means waiting for the stream. A kernel of ours leaves one value a block,
/// and Thrust adds those up, or the host if they are few.
class Reducer {
 public:
  explicit Reducer(const Device& device);

  /// Runs a summing pass without fetching the sums. `items` is the number of terms.
  template <class Pass>
  Partials<Sums> start(const Pass& pass, Index items) const {
    const Partials<Sums> partials{sums_.get(), blocks(items)};
    device_.run(pass, partials);
    return partials;
  }
  template <class Pass>
  Sums sum(const Pass& pass, Index items) const {
    return finish(start(pass, items));
  }

  float largest_magnitude(const float* x, Index samples) const;

 private:
  static constexpr int kMostBlocks = 1024;
  /// Thrust asks for one `Sums` for each of its blocks, of which it starts a few a multiprocessor.
  static constexpr Index kPoolBytes = Index{1} << 20;

  /// Depends on nothing but the number of terms, and so the order of a block's sum does not either.
  static int blocks(Index items) { return std::min<Index>(ceil_div(items, 8 * kBlockThreads), kMostBlocks); }
  Sums finish(const Partials<Sums>& partials) const;

  const Device& device_;
  Buffer<Sums> sums_;
  Buffer<float> floats_;
  Buffer<char> pool_;
};

}  // namespace proxlens::gpu
