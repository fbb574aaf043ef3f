#pragma once

/// PSFs that the caller gives, as a model or as samples.

#include "plan/psf/chosen.hpp"
#include "plan/resolve.hpp"

namespace proxlens {

/// Draws a model, or resamples an array to the image's voxels, and adds to `warnings` what looks wrong.
Kernel kernel_for(const RequestedPsf& psf, const Inputs& inputs, const Options& options,
                  std::vector<std::string>& warnings);

/// Reads no sample of the image. Throws `UsageError` for a PSF that is to be estimated.
ChosenPsf given_psf(const Inputs& inputs, const Settings& settings);

/// The given PSF with its pedestal, if it has one that `given_psf` takes off.
std::optional<ChosenPsf> psf_with_pedestal(const Inputs& inputs, Settings settings, const ChosenPsf& mended);

}  // namespace proxlens
