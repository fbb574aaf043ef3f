#include "kernels/gpu/pool.hpp"

#include <algorithm>
#include <string>

#include "core/memory.hpp"

namespace proxlens::gpu {

Buffer<void> Pool::acquire(Index bytes) {
  if (bytes == 0) return nullptr;
  const Block block = take(bytes);
  in_use_bytes_ += bytes;
  peak_in_use_ = std::max(peak_in_use_, in_use_bytes_);
  return {block.memory, [pool = shared_from_this(), block](void*) {
            pool->in_use_bytes_ -= block.bytes;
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
  // Keep enough idle memory for all stages of one frame, for reuse by the next.
  shrink_to(std::max(2 * peak_in_use_, 256 * kMiB));
  const CurrentDevice current = stream_.select();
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
  // Queued kernels may still use the idle blocks, and `cudaFree` is not guaranteed to wait.
  if (idle_bytes_ > idle_bytes) stream_.drain();
  for (; idle_bytes_ > idle_bytes; idle_.pop_front()) {
    cudaFree(idle_.front().memory);
    idle_bytes_ -= idle_.front().bytes;
  }
}

}  // namespace proxlens::gpu
