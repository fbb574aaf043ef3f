#pragma once

#include <cuda_runtime_api.h>

namespace host_device {

/// Ties the host's stub of a kernel to the translated kernel of that name.
void register_stub(const void* stub, const char* name);

/// Checks the limits, copies the arguments and queues the kernel.
void launch(const void* stub, dim3 grid, dim3 block, void** arguments, size_t shared_bytes,
            cudaStream_t stream);

}  // namespace host_device
