#pragma once

/// Every prior.

#include <array>

#include "model/prior.hpp"

namespace proxlens::priors {

const ImagePrior& tv();
const ImagePrior& tv_aniso();
const ImagePrior& wavelet();
const ImagePrior& l1();
const ImagePrior& tikhonov();
const ImagePrior& hessian();
const ImagePrior& roughness();

inline std::array<const ImagePrior*, 7> all() {
  return {&tv(), &tv_aniso(), &wavelet(), &l1(), &tikhonov(), &hessian(), &roughness()};
}

}  // namespace proxlens::priors
