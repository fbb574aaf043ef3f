#include "kernels/gpu/entry.hpp"

#include "kernels/gpu/gpu.hpp"

proxlens::Backend* proxlens_open_backend(int device) {
  return proxlens::gpu::make_backend("cuda", device).release();
}
