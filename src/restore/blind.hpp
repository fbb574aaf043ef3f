#pragma once

/// Plans whose PSF is found in the picture.

#include "estimate/blur.hpp"
#include "proxlens/report.hpp"
#include "restore/planning.hpp"

namespace proxlens {

/// What the options and a PSF such as "auto" or "disk:auto" leave to be found.
BlindOptions blind_options(const Inputs& inputs, const Options& options, const Psf& psf);

/// Estimates the blur. Returns the outline of the plan, and changes the options to suit what was found.
Plan outline_blind_plan(Context& context, const Inputs& inputs, const Psf& psf, Options& options);

/// "shake of 23 pixels in linear light (confidence 0.98)"
std::string describe(const FoundPsf& found);
FoundPsf report_on(const FoundBlur& found, bool linear, Image samples);

}  // namespace proxlens
