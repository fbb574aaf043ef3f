#pragma once

/// The parts of a report that a plan decides.

#include "guarantees/last_stage.hpp"
#include "model/plan.hpp"
#include "proxlens/report.hpp"

namespace proxlens {

/// What the report says before anything is solved.
Report report_of(const Plan& plan);
/// What a fit shows to be wrong, and the likely cause.
std::vector<std::string> warnings_of(const Fit& fit, StopReason reason, const Plan& plan);

FoundPsf report_on(const BlurSummary& found, bool linear, Image samples);
/// "shake of 23 pixels in linear light (confidence 0.98)"
std::string describe(const FoundPsf& found);

/// The plan's PSF or grid, in the image's pixels.
Image psf_samples(const Plan& plan);

}  // namespace proxlens
