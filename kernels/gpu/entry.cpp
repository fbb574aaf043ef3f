/// The module's entry point and its loader of libraries. The tests' host-device build replaces both.

#include "kernels/gpu/entry.hpp"

#include <cublas_v2.h>
#include <cufft.h>
#include <dlfcn.h>

#include "kernels/gpu/gpu.hpp"
#include "kernels/gpu/libraries.hpp"

void* proxlens::gpu::library_symbol(Library library, const char* name) {
  const std::string file = library == Library::cufft    ? "libcufft.so." + std::to_string(CUFFT_VER_MAJOR)
                           : library == Library::cublas ? "libcublas.so." + std::to_string(CUBLAS_VER_MAJOR)
                                                        : "libcuda.so.1";
  void* const handle = dlopen(file.c_str(), RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
  void* const symbol = handle ? dlsym(handle, name) : nullptr;
  if (!symbol) throw DeviceError("this job needs " + file + ", which cannot be loaded: " + dlerror());
  return symbol;
}

proxlens::Backend* proxlens_open_backend(const proxlens::BackendChoice& choice) {
  return proxlens::gpu::make_backend(choice).release();
}
