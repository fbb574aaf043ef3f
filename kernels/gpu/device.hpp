#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kernels/gpu/device/passes.hpp"

namespace proxlens::gpu {

/// Throws unless `status` is success: `DeviceMemoryError` for lack of memory, and otherwise `Error`. `doing`
/// completes "CUDA failed while ...".
void check(cudaError_t status, const char* doing);
/// The same for cuFFT and cuBLAS, whose codes are given as numbers because their names change.
void check_library(const char* library, int status, int out_of_memory);

/// Device memory, freed with its last owner.
template <class T>
using Buffer = std::shared_ptr<T>;

/// What a buffer of so many floats takes. The driver hands large ones out in pages of 2 MiB.
constexpr Index buffer_bytes(Index floats) {
  constexpr Index kPage = Index{2} << 20, kAlignment = 512;
  const Index bytes = floats * Index{sizeof(float)};
  return round_up(bytes, bytes > kPage / 2 ? kPage : kAlignment);
}

/// One GPU and the one stream on which all our work is ordered.
class Device {
 public:
  /// Throws `Error`, saying what is missing, if there is no such device.
  explicit Device(int number);

  /// "NAME, compute capability 8.6, 12288 MiB"
  const std::string& description() const { return description_; }
  Index free_memory() const;

  /// Makes this the calling thread's device, which another back end or library may have changed.
  void select() const;
  /// Selects the device too.
  cudaStream_t stream() const;
  void wait() const;

  template <class... Arguments>
  void run(const Arguments&... arguments) const {
    launch(arguments..., stream());
    check(cudaGetLastError(), "starting a kernel");
  }

  /// Not cleared.
  template <class T>
  Buffer<T> allocate(Index count) const {
    return std::static_pointer_cast<T>(allocate_bytes(count * Index{sizeof(T)}));
  }
  Buffer<float> zeros(Index count) const;
  void clear(float* values, Index count) const;

  /// Copies to or from the host wait, so the host's memory is free for other uses at once.
  template <class T>
  void copy(const T* from, Index count, T* to, cudaMemcpyKind kind) const {
    copy_bytes(from, count * Index{sizeof(T)}, to, kind);
  }
  template <class T>
  Buffer<T> send(const std::vector<T>& values) const {
    Buffer<T> buffer = allocate<T>(std::ssize(values));
    copy(values.data(), std::ssize(values), buffer.get(), cudaMemcpyHostToDevice);
    return buffer;
  }

  /// cuFFT's scratch memory. Plans on one stream never run at once, so they share it when it is large enough.
  Buffer<void> work_area(Index bytes);

 private:
  Buffer<void> allocate_bytes(Index bytes) const;
  void copy_bytes(const void* from, Index bytes, void* to, cudaMemcpyKind kind) const;

  int number_;
  std::string description_;
  /// Shared with the buffers, which wait for it before they go.
  std::shared_ptr<CUstream_st> stream_;
  std::weak_ptr<void> work_area_;
  Index work_area_bytes_ = 0;
};

}  // namespace proxlens::gpu
