#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "kernels/gpu/device/passes.hpp"
#include "kernels/gpu/pool.hpp"
#include "kernels/gpu/staging.hpp"

namespace proxlens::gpu {

class FftPlans;

/// Device bytes for a buffer of floats. The driver rounds large allocations to 2 MiB pages.
constexpr Index buffer_bytes(Index floats) {
  constexpr Index kPage = Index{2} << 20, kAlignment = 512;
  const Index bytes = floats * Index{sizeof(float)};
  return round_up(bytes, bytes > kPage / 2 ? kPage : kAlignment);
}

/// Number of CUDA devices. Throws `Error`, saying what is missing, if there are none.
int count_devices();

/// One GPU, with its stream and the caches kept between solves: buffers, tables and cuFFT plans.
class Device {
 public:
  /// Throws `Error`, saying what is missing, if there is no such device.
  Device(int number, int host_threads);

  /// "NAME, compute capability 8.6, 12288 MiB"
  const std::string& description() const { return description_; }
  /// Free device memory in bytes, including the pool's idle buffers.
  Index free_memory() const;

  const Stream& stream() const { return stream_; }
  cpu::Workers& workers() const { return workers_; }
  Staging& staging() const { return staging_; }
  FftPlans& fft_plans() const { return *fft_plans_; }

  /// kernel<<<blocks, kBlockThreads>>>(arguments...) on the stream, which leaves its status to
  /// `cudaGetLastError`.
  template <class... Parameters>
  void launch(void (*kernel)(Parameters...), unsigned blocks,
              std::type_identity_t<Parameters>... arguments) const {
    void* addresses[] = {static_cast<void*>(&arguments)...};
    cudaLaunchKernel(reinterpret_cast<const void*>(kernel), blocks, kBlockThreads, addresses, 0,
                     stream_.get());
  }
  /// `launch`, which throws if the kernel cannot start.
  void run(const auto&... arguments) const {
    launch(arguments...);
    check(cudaGetLastError(), "starting a kernel");
  }

  /// Allocates an uninitialised buffer from the pool.
  template <class T>
  Buffer<T> allocate(Index count) const {
    return std::static_pointer_cast<T>(pool_->acquire(count * Index{sizeof(T)}));
  }
  Buffer<float> zeros(Index count) const;
  void clear(float* values, Index count) const;
  /// Returns all cached memory to the driver.
  void release_cached() const;

  /// Uploads a read-only table. Tables are cached, so equal values share one buffer.
  template <class T>
  Buffer<T> table(const std::vector<T>& values) const {
    return std::static_pointer_cast<T>(
        table_of({reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)}));
  }
  template <class T>
  Buffer<T> table(std::span<T> values) const {
    return table(std::vector(values.begin(), values.end()));
  }
  /// Synchronous device-to-host copy of at most `Staging::kBytes`.
  template <class T>
  std::vector<T> fetch(const T* from, Index count) const {
    const auto* first = static_cast<const T*>(staging_.fetch(from, count * Index{sizeof(T)}));
    return {first, first + count};
  }

  /// cuFFT's scratch memory. Plans on one stream never run at once, so they share it when it is large enough.
  Buffer<void> work_area(Index bytes);

 private:
  Buffer<void> table_of(std::string_view bytes) const;

  std::string description_;
  Stream stream_;
  std::shared_ptr<Pool> pool_;
  mutable cpu::Workers workers_;
  mutable Staging staging_;
  mutable std::map<std::string, Buffer<void>, std::less<>> tables_;
  mutable Index table_bytes_ = 0;
  std::shared_ptr<FftPlans> fft_plans_;
  std::weak_ptr<void> work_area_;
  Index work_area_bytes_ = 0;
};

}  // namespace proxlens::gpu
