#pragma once

#include "kernels/reference/volume.hpp"

namespace proxlens::reference {

std::unique_ptr<Remap> make_remap(const SeparableMap& map);
std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry, const Kernel& kernel);
std::unique_ptr<Haar> make_haar(const Shape& shape, int levels);
std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty, const Range& range);
std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                          const Penalty& penalty);
std::unique_ptr<Inference> make_inference(const Network& network);
Index inference_bytes(const Shape& shape, const Network& network);

}  // namespace proxlens::reference
