#pragma once

#include <memory>

#include "kernels/device_access.hpp"
#include "proxlens/image.hpp"

namespace proxlens::python {

/// An array in GPU memory, borrowed or owned.
struct GpuArray {
  ImageView view;
  int device = 0;
  std::shared_ptr<const void> owner;
};

/// Allocates contiguous, uninitialised floats.
GpuArray allocate_floats(const std::vector<Index>& shape, int number, DeviceAccess& device);
inline float* floats_of(const GpuArray& ours) {
  return static_cast<float*>(const_cast<void*>(ours.view.data));
}

}  // namespace proxlens::python
