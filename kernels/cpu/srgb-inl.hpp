/// The `srgb_to_linear` of `core/srgb.hpp`, in vectors.

#if defined(PROXLENS_SRGB_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXLENS_SRGB_INL
#undef PROXLENS_SRGB_INL
#else
#define PROXLENS_SRGB_INL
#endif

#include <hwy/contrib/math/math-inl.h>

#include "kernels/cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {

HWY_INLINE Vec power(Vec base, double exponent) { return Exp(Tag(), splat(exponent) * Log(Tag(), base)); }

HWY_INLINE Vec srgb_to_linear(Vec v) {
  const Vec curved = power(MulAdd(Abs(v), splat(1 / 1.055), splat(0.055 / 1.055)), 2.4);
  return IfThenElse(Abs(v) > splat(0.04045), CopySign(curved, v), v * splat(1 / 12.92));
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
