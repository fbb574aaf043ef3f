#include "kernels/gpu/reducer.hpp"

namespace proxlens::gpu {

Reducer::Reducer(const Device& device, const Blas& blas)
    : device_(device),
      blas_(blas),
      sums_(device.allocate<Sums>(kMostBlocks)),
      floats_(device.allocate<float>(kMostBlocks)),
      pool_(device.allocate<char>(kPoolBytes)) {}

Sums Reducer::finish(const Partials<Sums>& partials) const {
  Sums result{};
  check(total(partials, pool_.get(), kPoolBytes, device_.stream(), result), "summing");
  return result;
}

// The norm of the blocks' norms: x - y is never stored.
float Reducer::distance(const float* x, const float* y, Index samples) const {
  device_.run(BlockDistance{samples, x, y}, Partials<float>{floats_.get(), blocks(samples)});
  return blas_.norm(floats_.get(), blocks(samples));
}

// cuBLAS does not say what it makes of a NaN, so it sees only the blocks' largest values.
float Reducer::largest_magnitude(const float* x, Index samples) const {
  device_.run(BlockLargest{samples, x}, Partials<float>{floats_.get(), blocks(samples)});
  const Index place = blas_.place_of_largest(floats_.get(), blocks(samples));
  float largest = 0;
  device_.copy(floats_.get() + place, 1, &largest, cudaMemcpyDeviceToHost);
  return largest;
}

}  // namespace proxlens::gpu
