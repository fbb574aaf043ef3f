#pragma once

#include <algorithm>

#include "kernels/gpu/device.hpp"

namespace proxlens::gpu {

/// Two-stage reductions, which synchronise the stream. A kernel writes one partial per block, and Thrust sums
/// the partials, or the host if they are few.
class Reducer {
 public:
  explicit Reducer(const Device& device);

  /// Runs a summing kernel without fetching the sums. `items` is the number of terms, and `arguments` are
  /// those after `partials`.
  void start(auto* kernel, Index items, const auto&... arguments) const {
    device_.run(kernel, blocks(items), sums_.get(), arguments...);
  }
  Sums sum(auto* kernel, Index items, const auto&... arguments) const {
    start(kernel, items, arguments...);
    return finish(blocks(items));
  }

  float largest_magnitude(const float* x, Index samples) const;

 private:
  static constexpr int kMaxBlocks = 1024;
  /// Thrust asks for one `Sums` for each of its blocks, of which it starts a few per multiprocessor.
  static constexpr Index kPoolBytes = Index{1} << 20;

  /// The block count depends only on the number of terms, which makes the summation order deterministic.
  static int blocks(Index items) { return std::min<Index>(ceil_div(items, 8 * kBlockThreads), kMaxBlocks); }
  Sums finish(int partials) const;

  const Device& device_;
  Buffer<Sums> sums_;
  Buffer<float> floats_;
  Buffer<char> pool_;
};

}  // namespace proxlens::gpu
