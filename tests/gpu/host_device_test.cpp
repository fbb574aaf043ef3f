/// Makes each mistake that the host device is meant to catch.

#include "tests/gpu/host_device/host_device.hpp"

#include <cublas_v2.h>
#include <cufft.h>
#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <optional>

#include "core/dft.hpp"
#include "kernels/gpu/device.hpp"
#include "proxlens/error.hpp"
#include "tests/gpu/mistakes.hpp"

namespace proxlens::test {
namespace {

using gpu::Buffer;
using host_device::Order;
using host_device::settings;
using Floats = std::vector<float>;

class HostDevice : public testing::Test {
 protected:
  HostDevice() { stream_ = device_.emplace(0, 1).stream().get(); }
  ~HostDevice() override { host_device::reset(); }

  /// Whether the host device has complained, by the time that the stream is done, in these words.
  testing::AssertionResult caught(const std::string& words) {
    cudaStreamSynchronize(stream_);
    const std::string complaint = host_device::complaint();
    host_device::reset();
    return testing::AssertionResult(complaint.find(words) != std::string::npos) << "it said: " << complaint;
  }

  Floats fetch(const float* values, Index count) { return device_->fetch(values, count); }

  /// Uploads to a fresh allocation, not one from the pool.
  template <class T>
  Buffer<T> send(const std::vector<T>& values) {
    device_->release_cached();
    Buffer<T> buffer = device_->allocate<T>(std::ssize(values));
    cudaMemcpyAsync(buffer.get(), values.data(), values.size() * sizeof(T), cudaMemcpyHostToDevice, stream_);
    device_->stream().wait();
    return buffer;
  }

  Buffer<float> ramp(Index count) {
    Floats values(count);
    std::iota(values.begin(), values.end(), 0);
    return send(values);
  }

  Floats rotated(Flaw flaw, Order order = Order::forward, std::uint32_t poison = host_device::kNan) {
    settings().order = order;
    settings().poison = poison;
    const Buffer<float> values = ramp(3 * kRingThreads);
    launch_rotation(flaw, values.get(), 3, kRingThreads, 0, stream_);
    return fetch(values.get(), 3 * kRingThreads);
  }

  std::optional<gpu::Device> device_;
  cudaStream_t stream_ = nullptr;
};

TEST_F(HostDevice, RunsASoundKernelAlikeInEveryWay) {
  Floats wanted(3 * kRingThreads);
  for (int i = 0; i < 3 * kRingThreads; ++i) wanted[i] = i - i % kRingThreads + (i + 1) % kRingThreads;
  for (const Order order : {Order::forward, Order::reversed, Order::shuffled})
    for (const auto poison : {host_device::kNan, host_device::kLarge})
      EXPECT_EQ(rotated(Flaw::none, order, poison), wanted);
}

TEST_F(HostDevice, ShowsUnwrittenMemoryThatNanWouldHide) {
  EXPECT_EQ(rotated(Flaw::unwritten_shared_memory), rotated(Flaw::none));
  EXPECT_NE(rotated(Flaw::unwritten_shared_memory, Order::forward, host_device::kLarge), rotated(Flaw::none));
  settings().poison = host_device::kNan;
  EXPECT_TRUE(std::isnan(fetch(device_->allocate<float>(3).get(), 3)[2]));
  device_->release_cached();
  settings().poison = host_device::kLarge;
  EXPECT_EQ(fetch(device_->allocate<float>(3).get(), 3), Floats(3, 1e30f));
}

TEST_F(HostDevice, ShowsRaces) {
  for (const Flaw flaw : {Flaw::missing_barrier, Flaw::race_between_blocks})
    EXPECT_NE(rotated(flaw, Order::forward), rotated(flaw, Order::reversed));
  EXPECT_NE(rotated(Flaw::missing_barrier, Order::shuffled), rotated(Flaw::missing_barrier, Order::forward));
}

TEST_F(HostDevice, FaultsInAKernelEndCuda) {
  const std::pair<Flaw, const char*> faults[] = {{Flaw::barrier_for_some_threads, "not the whole block"},
                                                 {Flaw::shuffle_for_some_lanes, "not the whole warp"},
                                                 {Flaw::read_past_the_end, "outside every allocation"},
                                                 {Flaw::read_past_shared_memory, "outside shared memory"},
                                                 {Flaw::misaligned_read, "misaligned"}};
  for (const auto& [flaw, words] : faults) {
    EXPECT_THROW(rotated(flaw), Error);
    EXPECT_THROW(device_->allocate<float>(1), Error);
    EXPECT_TRUE(caught(words));
  }
}

TEST_F(HostDevice, RefusesWrongPointers) {
  Floats host(kRingThreads);
  const Buffer<float> values = ramp(kRingThreads);
  launch_rotation(Flaw::none, host.data(), 1, kRingThreads, 0, stream_);
  EXPECT_TRUE(caught("a host or null pointer"));
  EXPECT_THROW(device_->staging().send(values.get(), 4, host.data()), Error);
  EXPECT_TRUE(caught("direction"));
  EXPECT_THROW(fetch(values.get() + 1, kRingThreads), Error);
  EXPECT_TRUE(caught("outside every allocation"));

  void* early = nullptr;
  cudaMalloc(&early, kRingThreads * sizeof(float));
  launch_rotation(Flaw::none, static_cast<float*>(early), 1, kRingThreads, 0, stream_);
  cudaFree(early);
  EXPECT_TRUE(caught("outside every allocation"));
  EXPECT_DEATH(std::printf("%f", *values), "");
}

TEST_F(HostDevice, RunsNothingBeforeAWait) {
  const Buffer<float> values = ramp(2);
  float early = -1;
  cudaMemcpyAsync(&early, values.get() + 1, sizeof early, cudaMemcpyDeviceToHost, stream_);
  EXPECT_EQ(early, -1);
  device_->stream().wait();
  EXPECT_EQ(early, 1);
}

TEST_F(HostDevice, RefusesWrongLaunches) {
  const Buffer<float> values = ramp(kRingThreads);
  const auto refused = [&](dim3 grid, dim3 block, size_t shared_bytes, cudaStream_t stream,
                           const char* words) {
    launch_rotation(Flaw::none, values.get(), grid, block, shared_bytes, stream);
    EXPECT_NE(cudaGetLastError(), cudaSuccess);
    EXPECT_TRUE(caught(words));
  };
  refused(0, kRingThreads, 0, stream_, "empty");
  refused(1u << 31, kRingThreads, 0, stream_, "too large");
  refused(1, 1025, 0, stream_, "too large");
  refused({1, 65536}, kRingThreads, 0, stream_, "along y or z");
  refused(1, kRingThreads, 48 << 10, stream_, "48 KiB");
  refused(1, kRingThreads, 0, nullptr, "default stream");
  cudaSetDevice(1);
  refused(1, kRingThreads, 0, stream_, "not the current one");
}

TEST_F(HostDevice, RunsTheLastBlockOfAHugeLaunch) {
  settings().sparse = true;
  settings().memory = Index{1} << 35;
  const Index samples = (Index{1} << 32) + 256;
  const Buffer<float> values = device_->allocate<float>(samples);
  float* const last = values.get() + samples - 1;
  launch_narrow_fill(values.get(), samples / 256, stream_);
  EXPECT_EQ(fetch(last, 1)[0], 0) << "a 32-bit index wraps around";

  const float three = 3;
  device_->staging().send(&three, sizeof three, last);
  device_->run(gpu::map_samples, gpu::blocks_for(samples), samples, Elementwise::axpby, 1, values.get(), 4,
               values.get(), values.get());
  EXPECT_EQ(fetch(last, 1)[0], 15);
}

TEST_F(HostDevice, CountsWhatALaunchTouchesOnce) {
  settings().count_traffic = true;
  const Buffer<float> x = ramp(1000), out = ramp(1000);
  host_device::counts() = {};
  device_->run(gpu::map_samples, gpu::blocks_for(1000), 1000, Elementwise::axpby, 1, x.get(), 1, x.get(),
               out.get());
  device_->run(gpu::map_samples, gpu::blocks_for(1000), 1000, Elementwise::axpby, 1, x.get(), 1, out.get(),
               out.get());
  device_->stream().wait();
  EXPECT_EQ(host_device::counts().kernel_bytes, 1000 * (8 + 12));
  EXPECT_EQ(host_device::counts().launches, 2);
  EXPECT_EQ(host_device::counts().waits, 1);
}

class Cufft : public HostDevice {
 protected:
  ~Cufft() override {
    for (const cufftHandle made : plans_) cufftDestroy(made);
  }

  cufftHandle plan(std::vector<long long> sizes, cufftType type, bool with_stream = true,
                   bool with_area = true) {
    cufftHandle& handle = plans_.emplace_back();
    size_t bytes = 0;
    cufftCreate(&handle);
    cufftSetAutoAllocation(handle, false);
    cufftMakePlanMany64(handle, sizes.size(), sizes.data(), nullptr, 1, 0, nullptr, 1, 0, type, 1, &bytes);
    if (with_stream) cufftSetStream(handle, stream_);
    if (with_area) cufftSetWorkArea(handle, area_.get());
    return handle;
  }

  Floats fetch_spectrum(Index count) { return fetch(reinterpret_cast<float*>(spectrum_.get()), 2 * count); }

  std::vector<cufftHandle> plans_;
  Buffer<float> area_ = device_->zeros(2000), real_ = ramp(1000);
  Buffer<float2> spectrum_ = device_->allocate<float2>(1000);
};

TEST_F(Cufft, IsTheUnscaledTransformAndKeepsNeitherInputNorWorkArea) {
  for (const Extent& size : {Extent{3, 4, 10}, Extent{2, 7, 9}, Extent{5, 11, 2}}) {
    const Index n = Shape{1, size}.pixels(), width = size[kX], half = width / 2 + 1;
    Floats values(n);
    for (Index i = 0; i < n; ++i) values[i] = std::sin(i * i);
    Spectrum wanted(values.begin(), values.end());
    dft(wanted, size);

    real_ = send(values);
    cufftExecR2C(plan({size.begin(), size.end()}, CUFFT_R2C), real_.get(), spectrum_.get());
    const Floats found = fetch_spectrum(n / width * half);
    for (Index i = 0; i < n / width * half; ++i)
      ASSERT_LT(std::abs(std::complex<double>(found[2 * i], found[2 * i + 1]) -
                         wanted[i / half * width + i % half]),
                1e-4);
    EXPECT_TRUE(std::isnan(fetch(real_.get(), 1)[0]) && std::isnan(fetch(area_.get(), 1)[0]));

    cufftExecC2R(plan({size.begin(), size.end()}, CUFFT_C2R), spectrum_.get(), real_.get());
    const Floats back = fetch(real_.get(), n);
    for (Index i = 0; i < n; ++i) ASSERT_NEAR(back[i], n * values[i], 1e-3);
    EXPECT_TRUE(std::isnan(fetch_spectrum(1)[0]));
  }
}

TEST_F(Cufft, RefusesWhatItsManualForbids) {
  const auto forward = [&](cufftHandle handle, float* in, float2* out, const char* words) {
    EXPECT_NE(cufftExecR2C(handle, in, out), CUFFT_SUCCESS);
    EXPECT_TRUE(caught(words));
  };
  forward(plan({3, 5}, CUFFT_R2C), real_.get() + 15, spectrum_.get(), "misaligned");
  forward(plan({3, 5}, CUFFT_R2C), real_.get(), reinterpret_cast<float2*>(real_.get() + 2), "overlap");
  forward(plan({3, 5}, CUFFT_C2R), real_.get(), spectrum_.get(), "wrong type");
  forward(plan({3, 5}, CUFFT_R2C, false), real_.get(), spectrum_.get(), "no stream");
  forward(plan({3, 5}, CUFFT_R2C, true, false), real_.get(), spectrum_.get(), "no work area");
  forward(plan({30, 50}, CUFFT_R2C), real_.get(), spectrum_.get(), "outside every allocation");
  plan({1, 5}, CUFFT_R2C);
  EXPECT_TRUE(caught("length 1"));

  const Buffer<float2> imaginary_mean = send(std::vector<float2>{{1, 0.1}, {1, 2}, {3, 0}});
  cufftExecC2R(plan({4}, CUFFT_C2R), imaginary_mean.get(), real_.get());
  EXPECT_TRUE(caught("not Hermitian"));
}

TEST_F(HostDevice, CublasRefusesWhatItsManualForbids) {
  const Buffer<float> a = send(Floats{2, 3}), product = device_->zeros(1);
  cublasHandle_t handle = nullptr;
  cublasCreate(&handle);
  const float one = 1, zero = 0;
  const auto multiply = [&](const float* factor, float* out) {
    return cublasSgemv_64(handle, CUBLAS_OP_T, 2, 1, factor, a.get(), 2, a.get(), 1, &zero, out, 1);
  };
  EXPECT_NE(multiply(&one, product.get()), CUBLAS_STATUS_SUCCESS);
  EXPECT_TRUE(caught("no stream"));
  cublasSetStream(handle, stream_);
  multiply(&one, product.get());
  EXPECT_EQ(fetch(product.get(), 1)[0], 13);
  multiply(a.get(), product.get());
  EXPECT_TRUE(caught("not the host's"));
  multiply(&one, a.get());
  EXPECT_TRUE(caught("overwrites"));
  cublasDestroy(handle);
}

TEST_F(HostDevice, FailsTheChosenCallAndSeesALeak) {
  const std::int64_t before = host_device::live_objects();
  void *first = nullptr, *second = nullptr;
  settings().failing_call = host_device::counts().calls + 2;
  EXPECT_EQ(cudaMalloc(&first, 4), cudaSuccess);
  EXPECT_EQ(cudaMalloc(&second, 4), cudaErrorMemoryAllocation);
  EXPECT_EQ(host_device::live_objects(), before + 1);
  cudaFree(first);
  EXPECT_EQ(host_device::live_objects(), before);
}

}  // namespace
}  // namespace proxlens::test
