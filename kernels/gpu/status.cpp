#include "kernels/gpu/status.hpp"

#include "kernels/open.hpp"

namespace proxlens::gpu {

void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // or the next launch would be blamed
  if (status == cudaErrorMemoryAllocation)
    throw DeviceMemoryError(std::string("the GPU ran out of memory while ") + doing);
  throw DeviceError(std::string("CUDA failed while ") + doing + ": " + cudaGetErrorString(status) +
                    " (error " + std::to_string(status) + ")");
}

void check_library(const char* library, int status, int out_of_memory) {
  if (status == 0) return;
  cudaGetLastError();
  if (status == out_of_memory)
    throw DeviceMemoryError(std::string("the GPU ran out of memory in ") + library);
  throw DeviceError(library + (" failed with status " + std::to_string(status)));
}

}  // namespace proxlens::gpu
