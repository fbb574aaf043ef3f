#include "kernels/gpu/reducer.hpp"

#include <numeric>

namespace proxlens::gpu {

Reducer::Reducer(const Device& device)
    : device_(device),
      sums_(device.allocate<Sums>(kMaxBlocks)),
      floats_(device.allocate<float>(kMaxBlocks)),
      pool_(device.allocate<char>(kPoolBytes)) {}

Sums Reducer::finish(int partials) const {
  constexpr int kFew = 4;  // Thrust would launch a kernel and wait twice
  if (partials <= kFew) {
    const std::vector<Sums> few = device_.fetch(sums_.get(), partials);
    return std::accumulate(few.begin(), few.end(), Sums{});
  }
  Sums result{};
  check(total(sums_.get(), partials, pool_.get(), kPoolBytes, device_.stream().get(), result), "summing");
  return result;
}

float Reducer::largest_magnitude(const float* x, Index samples) const {
  device_.run(block_largest, blocks(samples), floats_.get(), samples, x);
  return std::ranges::max(device_.fetch(floats_.get(), blocks(samples)));
}

}  // namespace proxlens::gpu
