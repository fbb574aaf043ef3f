#include "kernels/gpu/device.hpp"

#include "kernels/open.hpp"

namespace proxlens::gpu {
namespace {

using std::to_string;

std::string mebibytes(Index bytes) { return to_string(ceil_div(bytes, Index{1} << 20)) + " MiB"; }
std::string cuda_version(int code) { return to_string(code / 1000) + "." + to_string(code % 1000 / 10); }

int count_devices() {
  int count = 0, driver = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver || status == cudaErrorStubLibrary) {
    // No driver and an old one give the same status.
    if (cudaDriverGetVersion(&driver) != cudaSuccess || driver == 0 || status == cudaErrorStubLibrary)
      throw Error("there is no NVIDIA driver");
    throw Error("the NVIDIA driver is too old: it runs CUDA " + cuda_version(driver) +
                ", and this build needs " + to_string(CUDART_VERSION / 1000) + ".0");
  }
  if (status != cudaErrorNoDevice) check(status, "looking for devices");
  if (count == 0) throw Error("the NVIDIA driver finds no CUDA device");
  return count;
}

}  // namespace

void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // or the next launch would be blamed
  if (status == cudaErrorMemoryAllocation)
    throw DeviceMemoryError(std::string("the GPU ran out of memory while ") + doing);
  throw Error(std::string("CUDA failed while ") + doing + ": " + cudaGetErrorString(status) + " (error " +
              to_string(status) + ")");
}

void check_library(const char* library, int status, int out_of_memory) {
  if (status == 0) return;
  cudaGetLastError();
  if (status == out_of_memory)
    throw DeviceMemoryError(std::string("the GPU ran out of memory in ") + library);
  throw Error(library + (" failed with status " + to_string(status)));
}

Device::Device(int number) : number_(number) {
  if (const int count = count_devices(); number < 0 || number >= count) {
    throw Error("there is no CUDA device " + to_string(number) + ": --device can be " +
                (count == 1 ? "only 0" : "0 to " + to_string(count - 1)));
  }
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, number), "reading the device's properties");
  description_ = std::string(properties.name) + ", compute capability " + to_string(properties.major) + "." +
                 to_string(properties.minor) + ", " + mebibytes(properties.totalGlobalMem);
  select();
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "starting");
  stream_.reset(stream, cudaStreamDestroy);
}

void Device::select() const { check(cudaSetDevice(number_), "selecting the device"); }

cudaStream_t Device::stream() const {
  select();
  return stream_.get();
}

void Device::wait() const { check(cudaStreamSynchronize(stream()), "running kernels"); }

Index Device::free_memory() const {
  select();
  std::size_t free = 0, all = 0;
  check(cudaMemGetInfo(&free, &all), "measuring free memory");
  return free;
}

Buffer<void> Device::allocate_bytes(Index bytes) const {
  if (bytes == 0) return nullptr;
  select();
  void* memory = nullptr;
  check(cudaMalloc(&memory, bytes), ("allocating " + mebibytes(bytes)).c_str());
  // Queued kernels may still use it. Whether `cudaFree` waits for them is not promised. Failures here
  // only repeat an earlier error.
  return {memory, [number = number_, stream = stream_](void* doomed) {
            cudaSetDevice(number);
            cudaStreamSynchronize(stream.get());
            cudaFree(doomed);
          }};
}

Buffer<float> Device::zeros(Index count) const {
  Buffer<float> buffer = allocate<float>(count);
  clear(buffer.get(), count);
  return buffer;
}

void Device::clear(float* values, Index count) const {
  check(cudaMemsetAsync(values, 0, count * sizeof(float), stream()), "clearing memory");
}

void Device::copy_bytes(const void* from, Index bytes, void* to, cudaMemcpyKind kind) const {
  if (bytes == 0) return;
  cudaStream_t own = stream();
  check(cudaMemcpyAsync(to, from, bytes, kind, own), "copying");
  if (kind != cudaMemcpyDeviceToDevice) check(cudaStreamSynchronize(own), "running kernels or copying");
}

Buffer<void> Device::work_area(Index bytes) {
  if (Buffer<void> area = work_area_.lock(); area && bytes <= work_area_bytes_) return area;
  Buffer<void> area = allocate_bytes(bytes);
  work_area_ = area;
  work_area_bytes_ = bytes;
  return area;
}

}  // namespace proxlens::gpu
