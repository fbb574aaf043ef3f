#include "kernels/gpu/stream.hpp"

namespace proxlens::gpu {

Stream::Stream(int device) : device_(device) {
  select();
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "starting");
  handle_.reset(stream, cudaStreamDestroy);
}

void Stream::select() const { check(cudaSetDevice(device_), "selecting the device"); }

cudaStream_t Stream::get() const {
  select();
  return handle_.get();
}

void Stream::wait() const { check(cudaStreamSynchronize(get()), "running kernels or copying"); }

void Stream::drain() const noexcept {
  cudaSetDevice(device_);
  cudaStreamSynchronize(handle_.get());
}

Event Stream::make_event() const {
  select();
  cudaEvent_t event = nullptr;
  check(cudaEventCreate(&event), "making an event");
  return {event, cudaEventDestroy};
}

}  // namespace proxlens::gpu
