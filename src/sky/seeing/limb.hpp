#pragma once

/// The seeing from the limb of a planet, the Moon or the Sun.

#include <optional>

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens::sky {

/// That of the Moffat profile which the limb is fitted with.
constexpr double kLimbBeta = 3;

/// The seeing's FWHM in the first frame's one channel. Empty unless most of its light is in one disk with a
/// sharp edge against an even sky. The inputs must be such as can be binned.
std::optional<double> limb_fwhm(Context& context, const Inputs& inputs, const Sensor& sensor);

}  // namespace proxlens::sky
