#pragma once

#include <memory>

#include "kernels/gpu/status.hpp"

namespace proxlens::gpu {

using Event = std::shared_ptr<CUevent_st>;

/// The one stream on which all our work on a device is ordered. Copies share it.
class Stream {
 public:
  explicit Stream(int device);

  int device() const { return device_; }
  /// Makes its device the calling thread's, which another back end or library may have changed.
  void select() const;
  /// Selects the device too.
  cudaStream_t get() const;
  void wait() const;
  /// The same for destructors, where a failure only repeats an earlier error.
  void drain() const noexcept;
  Event make_event() const;

 private:
  int device_;
  std::shared_ptr<CUstream_st> handle_;
};

}  // namespace proxlens::gpu
