#pragma once

/// The trained networks, made to fit one picture. tools/training/model.py is their other half.

#include "kernels/network.hpp"
#include "methods/learned/noise_profile.hpp"

namespace proxlens::methods {

/// A camera's noise is correlated, or its PSF is only estimated.
enum class Trained { denoise_white, denoise_camera, deblur_white, deblur_camera, fusion };

/// The inputs on which a network is conditioned.
struct Conditions {
  static Conditions of(const NoiseProfile& noise, Index channels);

  Trained network = Trained::denoise_white;
  /// 1 or 3.
  Index channels = 1;
  Stabiliser<double> stabiliser;
  /// The network's inputs and outputs are in this unit, which makes it scale-equivariant.
  double unit = 1;
  /// One over the stabilised white, or 0 if there is none. It alone lets the network see the level.
  double brightness = 0;
  /// Each of some layers' biases is linear in these.
  std::vector<double> terms;
};

Network trained_network(const Conditions& told);

}  // namespace proxlens::methods
