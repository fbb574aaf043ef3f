#pragma once

/// Kernels that are fitted to the ripples of the spectrum alone. All are in pixels.

#include <span>

#include "estimate/raster.hpp"

namespace proxlens {

class Context;
class Ripples;

/// A kernel with its size as `FoundBlur` has it.
struct Seed {
  Raster kernel;
  double size = 0;
};

/// The sum of their misfits.
double misfit_of(std::span<const Ripples> spectra, const Raster& kernel);

// The spectra are of one picture at several scales, and no kernel has a side above `most`.
Seed fit_disk(std::span<const Ripples> spectra, Index most);
Seed fit_streak(std::span<const Ripples> spectra, Index most);
Seed fit_softness(std::span<const Ripples> spectra, Index most);

/// The paths of a hand that fit best, each as likely as itself turned by half a turn.
std::vector<Raster> fit_paths(Context& context, const Ripples& spectrum, Index most);

}  // namespace proxlens
