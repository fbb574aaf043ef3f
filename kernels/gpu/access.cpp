#include <mutex>
#include <utility>

#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

/// The last result that a caller let go of. `cudaFree` would wait for the whole device, so it is kept for the
/// next.
struct SpareResult {
  std::mutex mutex;
  std::shared_ptr<void> memory;
  Index bytes = 0;

  /// Returns the earlier one, if it has `wanted` bytes.
  std::shared_ptr<void> exchange(std::shared_ptr<void> next, Index next_bytes, Index wanted) {
    const std::lock_guard lock(mutex);
    std::swap(memory, next);
    return std::exchange(bytes, next_bytes) == wanted ? next : nullptr;
  }
};

class CudaAccess : public DeviceAccess {
 public:
  explicit CudaAccess(const Device& device) : device_(device) {}

  bool can_reach(const void* address) override {
    cudaPointerAttributes attributes{};
    const CurrentDevice current = device_.stream().select();
    check(cudaPointerGetAttributes(&attributes, address), "looking at an address");
    return attributes.devicePointer == address;
  }

  void follow(void* stream) override {
    const CurrentDevice current = device_.stream().select();
    const Event event = device_.stream().make_event();
    check(cudaEventRecord(event.get(), static_cast<cudaStream_t>(stream)), "following the caller's stream");
    check(cudaStreamWaitEvent(device_.stream().get(), event.get(), 0), "following the caller's stream");
  }

  void finish() override { device_.stream().wait(); }

  std::shared_ptr<void> allocate_for_caller(Index bytes) override {
    const CurrentDevice current = device_.stream().select();
    std::shared_ptr<void> memory = spare_->exchange(nullptr, 0, bytes);
    if (memory)  // whose last user may be on any stream
      check(cudaDeviceSynchronize(), "running kernels or copying");
    else
      memory = allocate(bytes);
    void* const address = memory.get();
    return {address, [memory = std::move(memory), bytes, spare = std::weak_ptr(spare_)](void*) mutable {
              if (const auto kept = spare.lock()) kept->exchange(std::move(memory), bytes, 0);
            }};
  }

 private:
  std::shared_ptr<void> allocate(Index bytes) const {
    void* memory = nullptr;
    if (cudaMalloc(&memory, bytes) != cudaSuccess) {
      cudaGetLastError();
      device_.release_cached();
      check(cudaMalloc(&memory, bytes), "allocating the result");
    }
    return {memory, [device = device_.stream().device()](void* released) {
              const CurrentDevice current(device);
              cudaDeviceSynchronize();
              cudaFree(released);
            }};
  }

  const Device& device_;
  std::shared_ptr<SpareResult> spare_ = std::make_shared<SpareResult>();
};

}  // namespace

std::unique_ptr<DeviceAccess> make_device_access(const Device& device) {
  return std::make_unique<CudaAccess>(device);
}

}  // namespace proxlens::gpu
