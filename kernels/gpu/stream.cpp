#include "kernels/gpu/stream.hpp"

#include <cuda.h>

#include "kernels/gpu/libraries.hpp"

namespace proxlens::gpu {

CurrentDevice::CurrentDevice(int device) noexcept {
  if (int current = device; cudaGetDevice(&current) == cudaSuccess && current != device)
    PROXLENS_NVIDIA(driver, cuCtxGetCurrent)(&previous_.emplace());
  cudaSetDevice(device);
}

CurrentDevice::~CurrentDevice() {
  if (previous_) PROXLENS_NVIDIA(driver, cuCtxSetCurrent)(*previous_);
}

Stream::Stream(int device) : device_(device) {
  const CurrentDevice current = select();
  check(cudaSetDevice(device), "selecting the device");
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "starting");
  handle_.reset(stream, cudaStreamDestroy);
}

void Stream::wait() const { check(cudaStreamSynchronize(get()), "running kernels or copying"); }

void Stream::drain() const noexcept { cudaStreamSynchronize(get()); }

Event Stream::make_event() const {
  const CurrentDevice current = select();
  cudaEvent_t event = nullptr;
  check(cudaEventCreate(&event), "making an event");
  return {event, cudaEventDestroy};
}

}  // namespace proxlens::gpu
