#include "kernels/gpu/fft_plans.hpp"

#include <numeric>

#include "kernels/gpu/libraries.hpp"

namespace proxlens::gpu {

void check_fft(cufftResult status) { check_library("cuFFT", status, CUFFT_ALLOC_FAILED); }

FftPlan::FftPlan(Stream stream, std::vector<long long> sizes, Index batch, cufftType type) {
  // With little memory left, planning fails with an internal error.
  const auto check_planning = [](cufftResult status) {
    check_fft(status == CUFFT_INTERNAL_ERROR ? CUFFT_ALLOC_FAILED : status);
  };
  const CurrentDevice current = stream.select();
  cudaStream_t queue = stream.get();
  cufftHandle handle = 0;
  check_planning(PROXLENS_NVIDIA(cufft, cufftCreate)(&handle));
  handle_.reset(new cufftHandle(handle),
                [stream = std::move(stream),
                 destroy = PROXLENS_NVIDIA(cufft, cufftDestroy)](const cufftHandle* released) {
                  const CurrentDevice own(stream.device());
                  stream.drain();
                  destroy(*released);
                  delete released;
                });
  const long long reals = std::reduce(sizes.begin(), sizes.end(), 1LL, std::multiplies()),
                  frequencies = reals / sizes.back() * (sizes.back() / 2 + 1);
  const bool forward = type == CUFFT_R2C;
  std::size_t bytes = 0;
  check_fft(PROXLENS_NVIDIA(cufft, cufftSetAutoAllocation)(handle, false));
  check_planning(PROXLENS_NVIDIA(cufft, cufftMakePlanMany64)(
      handle, sizes.size(), sizes.data(), nullptr, 1, forward ? reals : frequencies, nullptr, 1,
      forward ? frequencies : reals, type, batch, &bytes));
  check_fft(PROXLENS_NVIDIA(cufft, cufftSetStream)(handle, queue));
  work_bytes_ = static_cast<Index>(bytes);
}

FftPlan FftPlans::get(const std::vector<long long>& sizes, Index batch, cufftType type) {
  constexpr std::size_t kMaxPlans = 512;
  if (cache_.size() == kMaxPlans) clear();
  return cache_.try_emplace({sizes, batch, type}, stream_, sizes, batch, type).first->second;
}

}  // namespace proxlens::gpu
