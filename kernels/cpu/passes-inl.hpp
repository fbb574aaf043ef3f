/// The passes that keep plans or scratch space, each in a file of its own.

#if defined(PROXLENS_PASSES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXLENS_PASSES_INL
#undef PROXLENS_PASSES_INL
#else
#define PROXLENS_PASSES_INL
#endif

#include "kernels/cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {

std::unique_ptr<Remap> make_remap(Workers& workers, const SeparableMap& map);
/// Returns null if the FFT would be faster.
std::unique_ptr<LinearOperator> make_direct_convolution(Workers& workers, const BlurGeometry& geometry,
                                                        const Kernel& kernel);
std::unique_ptr<LinearOperator> make_fourier_convolution(Workers& workers, const BlurGeometry& geometry,
                                                         const Kernel& kernel);
std::unique_ptr<Haar> make_haar(Workers& workers, const Shape& shape, int levels);
std::unique_ptr<DualField> make_dual(Workers& workers, const Shape& shape, const Penalty& penalty,
                                     const Range& range);
std::unique_ptr<Splitting> make_splitting(Workers& workers, const BlurGeometry& geometry,
                                          const Kernel& kernel, const Penalty& penalty);
std::unique_ptr<Inference> make_inference(Workers& workers, const Shape& shape, const Network& network);
double penalty_value(Workers& workers, const Penalty& penalty, const Array& x);

// Memory footprint of each operator.
Index remap_bytes(const Workers& workers, const SeparableMap& map);
/// Returns 0 if the FFT would be faster.
Index direct_convolution_bytes(const Workers& workers, const BlurGeometry& geometry, const Kernel& kernel);
Index fourier_convolution_bytes(const Workers& workers, const BlurGeometry& geometry, const Kernel& kernel);
Index haar_bytes(const Workers& workers, const Shape& shape, int levels);
Index dual_bytes(const Shape& shape, const Penalty& penalty);
Index splitting_bytes(const Workers& workers, const BlurGeometry& geometry, const Kernel& kernel,
                      const Penalty& penalty);
Index inference_bytes(const Workers& workers, const Shape& shape, const Network& network);

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
