#pragma once

#include "kernels/device_access.hpp"
#include "kernels/gpu/arguments.hpp"
#include "kernels/gpu/reducer.hpp"
#include "kernels/sample_passes.hpp"

struct cublasContext;  // cuBLAS's header is slow to compile

namespace proxlens::gpu {

using BlasHandle = std::shared_ptr<cublasContext>;
BlasHandle start_blas(const Device& device);
/// The handle must outlive it.
std::unique_ptr<Basis> make_basis(const Device& device, const BlasHandle& blas, const Shape& shape,
                                  int count);

std::unique_ptr<LinearOperator> make_convolution(Device& device, const BlurGeometry& geometry,
                                                 const Array& kernel);
/// Null if the FFT would be faster.
std::unique_ptr<LinearOperator> make_direct_convolution(const Device& device, const BlurGeometry& geometry,
                                                        const Kernel& kernel);
std::unique_ptr<Haar> make_haar(const Device& device, const Reducer& reducer, const Shape& shape, int levels);
std::unique_ptr<DualField> make_dual(const Device& device, const Reducer& reducer, const Shape& shape,
                                     const Penalty& penalty, const Range& range);
std::unique_ptr<Splitting> make_splitting(Device& device, const Reducer& reducer,
                                          const BlurGeometry& geometry, const Kernel& kernel,
                                          const Penalty& penalty);
std::unique_ptr<Inference> make_inference(const Device& device, const Shape& shape, const Network& network);
std::unique_ptr<DeviceAccess> make_device_access(const Device& device);
std::unique_ptr<SamplePasses> make_sample_passes(const Device& device, const Reducer& reducer);

// Device memory footprint of each operator.
Index convolution_bytes(const BlurGeometry& geometry, const Kernel& kernel);
/// 0 if the FFT would be faster.
Index direct_convolution_bytes(const BlurGeometry& geometry, const Kernel& kernel);
Index haar_bytes(const Shape& shape, int levels);
Index dual_bytes(const Shape& shape, const Penalty& penalty);
Index splitting_bytes(const BlurGeometry& geometry, const Kernel& kernel, const Penalty& penalty);
Index inference_bytes(const Shape& shape, const Network& network);

}  // namespace proxlens::gpu
