/// The functions that the back end looks up by name.

#include "kernels/gpu/libraries.hpp"

#include <cublas_v2.h>
#include <cuda.h>
#include <cufft.h>

#include "tests/gpu/host_device/state.hpp"

using namespace host_device;

namespace {

// A context stands for its device's number.
CUresult current_context(CUcontext* context) {
  *context =
      reinterpret_cast<CUcontext>(std::intptr_t{current_device()});  // NOLINT(performance-no-int-to-ptr)
  return CUDA_SUCCESS;
}

CUresult set_context(CUcontext context) {
  current_device() = static_cast<int>(reinterpret_cast<std::intptr_t>(context));
  return CUDA_SUCCESS;
}

}  // namespace

#define NAMED(function) \
  { #function, reinterpret_cast < void*>(&(function)) }

void* proxlens::gpu::library_symbol(Library library, const char* name) {
  counts().cufft_loads |= library == Library::cufft;
  counts().cublas_loads |= library == Library::cublas;
  const std::map<std::string, void*> functions{{"cuCtxGetCurrent", reinterpret_cast<void*>(current_context)},
                                               {"cuCtxSetCurrent", reinterpret_cast<void*>(set_context)},
                                               NAMED(cufftCreate),
                                               NAMED(cufftDestroy),
                                               NAMED(cufftSetAutoAllocation),
                                               NAMED(cufftMakePlanMany64),
                                               NAMED(cufftSetStream),
                                               NAMED(cufftSetWorkArea),
                                               NAMED(cufftExecR2C),
                                               NAMED(cufftExecC2R),
                                               NAMED(cublasCreate_v2),
                                               NAMED(cublasDestroy_v2),
                                               NAMED(cublasSetStream_v2),

                                               NAMED(cublasSgemv_v2_64)};
  return functions.at(name);
}
