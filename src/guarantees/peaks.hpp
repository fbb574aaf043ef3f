#pragma once

#include "guarantees/blocks.hpp"
#include "model/noise.hpp"

namespace proxlens::guarantees {

/// What counts as a peak of the data, in the model's units.
struct Significance {
  /// The noise's shape. Its size is taken from the residual, place by place, so a wrong estimate does no
  /// harm.
  NoiseSpectrum spectrum;
  /// A photon or a count. A few of them are no peak, however empty the field.
  double quantum = 0;
  /// A lone sample must stand this far above its surroundings too.
  double least_height = 0;
};

/// Gives x back the residual around each significant peak of the data, as the multiresolution support of
/// Starck and Murtagh (1994) does. So no prior takes the flux of a star, a spot or a line. It consumes
/// `blurred`, which is A x. The flux is right once x is clipped at `floor`.
void restore_peaks(const Model& model, Blocks& blocks, const Significance& significance, double floor,
                   Array blurred, Array& x);

/// The most arrays of the image's size that `restore_peaks` holds.
constexpr int kPeakArrays = 7;

}  // namespace proxlens::guarantees
