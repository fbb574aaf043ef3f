#pragma once

#include <memory>

#include "core/shape.hpp"

namespace proxlens {

/// What a caller needs whose images and results are in a GPU's memory.
class DeviceAccess {
 public:
  virtual ~DeviceAccess() = default;

  /// Whether this GPU can read the address.
  virtual bool can_reach(const void* address) = 0;
  /// All later work waits for what is now queued on this `cudaStream_t`.
  virtual void follow(void* stream) = 0;
  /// Waits until all work is done.
  virtual void finish() = 0;
  /// Allocates uninitialised device memory that may outlive the back end and be used on any stream.
  virtual std::shared_ptr<void> allocate_for_caller(Index bytes) = 0;
};

}  // namespace proxlens
