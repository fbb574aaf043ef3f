#pragma once

#include <memory>
#include <optional>

#include "kernels/gpu/status.hpp"

struct CUctx_st;

namespace proxlens::gpu {

using Event = std::shared_ptr<CUevent_st>;

/// Makes a device current for a scope, and then gives the thread back the one that it had.
class [[nodiscard]] CurrentDevice {
 public:
  /// A failure shows in the next call.
  explicit CurrentDevice(int device) noexcept;
  CurrentDevice(const CurrentDevice&) = delete;
  ~CurrentDevice();

 private:
  /// The driver's context, since `cudaSetDevice` would create one on a device that the caller has not used.
  std::optional<CUctx_st*> previous_;
};

/// The one stream on which all our work on a device is ordered. Copies share it.
class Stream {
 public:
  explicit Stream(int device);

  int device() const { return device_; }
  CurrentDevice select() const { return CurrentDevice(device_); }

  /// The handle, whose device is current until the end of the expression.
  struct Handle {
    operator cudaStream_t() const { return stream; }

    CurrentDevice current;
    cudaStream_t stream;
  };
  Handle get() const { return {select(), handle_.get()}; }
  void wait() const;
  /// `wait` for destructors: ignores failure, which would only repeat an earlier error.
  void drain() const noexcept;
  Event make_event() const;

 private:
  int device_;
  std::shared_ptr<CUstream_st> handle_;
};

}  // namespace proxlens::gpu
