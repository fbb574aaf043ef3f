#pragma once

/// The kernels of `DeviceAccess`.

#include "kernels/gpu/device/passes.hpp"
#include "proxlens/image.hpp"

namespace proxlens::gpu {

/// A strided view of the caller's device memory. Strides count samples.
struct ExternalView {
  void* first;
  Layout layout;
  Index channel_stride, stride[3];
};

struct VarianceKnots {
  const float *levels, *variances;
  int count;
};

/// Converts the caller's samples to planar floats.
using Import = void(ExternalView in, float* out);
Import* import_for(SampleType type);
/// out = factor in + shift, where `in` is the first sample of a window of an array with this layout.
__global__ void export_samples(Layout layout, const float* in, float factor, float shift, ExternalView out);
/// Sums the fields of `DeviceAccess::Counts`, in order.
__global__ void inspect(Sums* partials, Layout layout, const float* samples, VarianceKnots noise,
                        float hot_sigmas, float hot_ratio, float top, float foot_y, float foot_x);
__global__ void weigh_by_intensity(Layout layout, const float* samples, VarianceKnots noise, float typical,
                                   Bounds bounds, float* weights);

}  // namespace proxlens::gpu
