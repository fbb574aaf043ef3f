#pragma once

/// PSFs that are estimated from a photograph by blind deconvolution.

#include "estimate/blur.hpp"
#include "plan/psf/chosen.hpp"
#include "plan/resolve.hpp"

namespace proxlens {

/// A picture has no edge, star or limb to estimate a blur from.
class NoEdges : public Error {
 public:
  using Error::Error;
};

/// Whether the picture may be sRGB. Linear light has other units, so it is not chosen beside any option that
/// has some.
bool may_choose_linear(const Inputs& inputs, const Options& options);

/// What the options and a PSF such as "auto" or "disk:auto" leave to be found.
BlindOptions blind_options(const Inputs& inputs, const Options& options, const Psf& psf);

/// Seeks the blur of the first frame from coarse to fine. The PSF is of the scale at which it was surest.
ChosenPsf blind_psf(Context& context, const Inputs& inputs, const Options& options,
                    const BlindOptions& wanted);

/// For a picture that is to come back unchanged.
ChosenPsf no_psf(const BlurSummary& found, const std::string& why);

}  // namespace proxlens
