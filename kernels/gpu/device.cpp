#include "kernels/gpu/device.hpp"

#include <algorithm>

#include "kernels/gpu/fft_plans.hpp"
#include "kernels/open.hpp"

namespace proxlens::gpu {
namespace {

using std::to_string;

std::string cuda_version(int code) { return to_string(code / 1000) + "." + to_string(code % 1000 / 10); }

std::string describe(int number) {
  if (const int count = count_devices(); number < 0 || number >= count) {
    throw Error("there is no CUDA device " + to_string(number) + ": `device` can be " +
                (count == 1 ? "only 0" : "0 to " + to_string(count - 1)));
  }
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, number), "reading the device's properties");
  return std::string(properties.name) + ", compute capability " + to_string(properties.major) + "." +
         to_string(properties.minor) + ", " + to_string(ceil_div(properties.totalGlobalMem, kMiB)) + " MiB";
}

}  // namespace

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

Device::Device(int number, int host_threads)
    : description_(describe(number)),
      stream_(number),
      pool_(std::make_shared<Pool>(stream_)),
      workers_(host_threads),
      staging_(stream_, workers_),
      fft_plans_(std::make_shared<FftPlans>(stream_)) {}

Index Device::free_memory() const {
  const CurrentDevice current = stream_.select();
  std::size_t free = 0, all = 0;
  check(cudaMemGetInfo(&free, &all), "measuring free memory");
  return free + pool_->idle_bytes();
}

Buffer<float> Device::zeros(Index count) const {
  Buffer<float> buffer = allocate<float>(count);
  clear(buffer.get(), count);
  return buffer;
}

void Device::clear(float* values, Index count) const {
  check(cudaMemsetAsync(values, 0, count * sizeof(float), stream_.get()), "clearing memory");
}

void Device::release_cached() const {
  tables_.clear();
  table_bytes_ = 0;
  fft_plans_->clear();
  pool_->shrink_to(0);
}

Buffer<void> Device::table_of(std::string_view bytes) const {
  constexpr Index kMaxBytes = 64 * kMiB, kMinCharged = 16 << 10;
  if (const auto found = tables_.find(bytes); found != tables_.end()) return found->second;
  const Buffer<char> table = allocate<char>(std::ssize(bytes));
  staging_.upload(bytes.data(), std::ssize(bytes), table.get());
  if (std::ssize(bytes) > kMaxBytes) return table;
  const Index charged = std::max(std::ssize(bytes), kMinCharged);
  if (table_bytes_ + charged > kMaxBytes) {
    tables_.clear();
    table_bytes_ = 0;
  }
  table_bytes_ += charged;
  return tables_.emplace(bytes, table).first->second;
}

Buffer<void> Device::work_area(Index bytes) {
  if (Buffer<void> area = work_area_.lock(); area && bytes <= work_area_bytes_) return area;
  Buffer<void> area = pool_->acquire(bytes);
  work_area_ = area;
  work_area_bytes_ = bytes;
  return area;
}

}  // namespace proxlens::gpu
