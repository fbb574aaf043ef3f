#pragma once

#include <complex>
#include <vector>

#include "core/shape.hpp"

namespace proxlens {

using Spectrum = std::vector<std::complex<double>>;

/// The plain discrete Fourier transform of a packed volume, in place and in double, for work outside a
/// solver's steps. The inverse divides by the number of samples.
void dft(Spectrum& values, const Extent& size);
void inverse_dft(Spectrum& values, const Extent& size);

/// The least size from n up with no prime factor above 7, which every back end transforms quickly.
Index fast_size(Index n);

}  // namespace proxlens
