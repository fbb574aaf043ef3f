#pragma once

/// NVIDIA's libraries are hundreds of megabytes each, so a job loads only those that it calls.

namespace proxlens::gpu {

enum class Library { driver, cufft, cublas };

/// Throws `DeviceError` if the library cannot be loaded.
void* library_symbol(Library library, const char* name);

}  // namespace proxlens::gpu

/// A function of one of those libraries, looked up on first use.
#define PROXLENS_NVIDIA(library, name)                                             \
  ([] {                                                                            \
    static void* const symbol = gpu::library_symbol(gpu::Library::library, #name); \
    return reinterpret_cast<decltype(&(name))>(symbol);                            \
  }())
