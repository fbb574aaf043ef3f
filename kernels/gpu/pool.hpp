#pragma once

#include <deque>

#include "core/shape.hpp"
#include "kernels/gpu/stream.hpp"

namespace proxlens::gpu {

/// Device memory, freed with its last owner.
template <class T>
using Buffer = std::shared_ptr<T>;

/// Keeps buffers that are freed for the next that are as large. `cudaMalloc` and `cudaFree` each stall the
/// device, whereas on one stream a buffer may be lent again while kernels still use it.
class Pool : public std::enable_shared_from_this<Pool> {
 public:
  explicit Pool(Stream stream) : stream_(std::move(stream)) {}
  Pool(const Pool&) = delete;
  ~Pool() { shrink_to(0); }

  /// Not cleared.
  Buffer<void> lend(Index bytes);
  Index idle_bytes() const { return idle_bytes_; }
  /// Gives idle buffers back to the driver, the oldest first.
  void shrink_to(Index idle_bytes) noexcept;

 private:
  struct Block {
    void* memory;
    Index bytes;
  };

  Block take(Index bytes);

  Stream stream_;
  std::deque<Block> idle_;
  Index idle_bytes_ = 0, lent_bytes_ = 0, most_lent_ = 0;
};

}  // namespace proxlens::gpu
