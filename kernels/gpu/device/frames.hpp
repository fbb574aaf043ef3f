#pragma once

/// The kernels of `SamplePasses`. Those on a `Strided` take one thread a pixel, since its channels may be
/// interleaved.

#include "kernels/block_rules.hpp"
#include "kernels/gpu/device/passes.hpp"
#include "proxlens/image.hpp"

namespace proxlens::gpu {

/// out = in, which has any type in place of float.
using Import = void(Strided<const float> in, Strided<float> out);
Import* import_for(SampleType type);
template <class Rule>
using RuleKernel = void(Shape shape, Rule rule);
/// The `RuleKernel` for the rule's type.
void* kernel_for(const SampleRule& rule);
/// Rounds to uint16 if `top` is over 255, and else to uint8. Sums the fields of `QuantisationSums`, in order.
__global__ void quantise_samples(Sums* partials, Index samples, const float* x, float gain, float top,
                                 void* out);

__global__ void map_frame(Index samples, SampleMap formula, float* x, const float* y, double a);
/// Counts the samples that are missing, that equal `largest`, and that are negative.
__global__ void count_samples(Sums* partials, Index samples, const float* x, float largest);

/// These two count what they find, and write 1 or 0 to `flags`, which is laid out as the samples are.
__global__ void flag_hot_pixels(Sums* partials, Strided<float> samples, HotPixelRule rule, float* flags);
__global__ void flag_hard_edges(Sums* partials, Strided<float> samples, const HardEdgeRule* rules,
                                float* flags);
__global__ void mask_flagged_rims(Strided<float> samples, const HardEdgeRule* rules, const float* flags);
__global__ void weigh_samples(Strided<float> samples, NoiseLevels noise, Strided<float> weights);

}  // namespace proxlens::gpu
