#include "kernels/gpu/pool.hpp"

#include <algorithm>
#include <string>

#include "core/memory.hpp"

namespace proxlens::gpu {

Buffer<void> Pool::lend(Index bytes) {
  if (bytes == 0) return nullptr;
  const Block block = take(bytes);
  lent_bytes_ += bytes;
  most_lent_ = std::max(most_lent_, lent_bytes_);
  return {block.memory, [pool = shared_from_this(), block](void*) {
            pool->lent_bytes_ -= block.bytes;
            pool->idle_bytes_ += block.bytes;
            pool->idle_.push_back(block);
          }};
}

Pool::Block Pool::take(Index bytes) {
  if (const auto found = std::ranges::find(idle_, bytes, &Block::bytes); found != idle_.end()) {
    const Block block = *found;
    idle_.erase(found);
    idle_bytes_ -= bytes;
    return block;
  }
  // Enough for all the stages of one frame, which then serve the next.
  shrink_to(std::max(2 * most_lent_, 256 * kMiB));
  stream_.select();
  void* memory = nullptr;
  cudaError_t status = cudaMalloc(&memory, bytes);
  if (status == cudaErrorMemoryAllocation && !idle_.empty()) {
    cudaGetLastError();
    shrink_to(0);
    status = cudaMalloc(&memory, bytes);
  }
  check(status, ("allocating " + std::to_string(ceil_div(bytes, kMiB)) + " MiB").c_str());
  return {memory, bytes};
}

void Pool::shrink_to(Index idle_bytes) noexcept {
  // Queued kernels may still use them. Whether `cudaFree` waits for those is not promised.
  if (idle_bytes_ > idle_bytes) stream_.drain();
  for (; idle_bytes_ > idle_bytes; idle_.pop_front()) {
    cudaFree(idle_.front().memory);
    idle_bytes_ -= idle_.front().bytes;
  }
}

}  // namespace proxlens::gpu
