#pragma once

#include "proxlens/report.hpp"

namespace proxlens {

/// Calls `visit(name, value)` for each field, in the order and under the names that every front end shows.
template <class Visit>
void for_each_field(const Report& report, Visit&& visit) {
  visit("objective", report.objective);
  visit("duality_gap", report.duality_gap);
  visit("iterations", report.iterations);
  visit("lambda", report.lambda);
  visit("noise", report.noise);
  visit("residual", report.residual);
  visit("light", report.light);
  visit("gain", report.gain);
  visit("offset", report.offset);
  visit("noise_correlation", report.noise_correlation);
  visit("colour_correlation", report.colour_correlation);
  visit("sensor", report.sensor);
  visit("channel_lambdas", report.channel_lambdas);
  visit("channel_noises", report.channel_noises);
  visit("psf", report.psf);
  visit("fwhm", report.fwhm);
  visit("stars", report.stars);
  visit("preset", report.preset);
  visit("prior", report.prior);
  visit("solver", report.solver);
  visit("backend", report.backend);
  visit("stop_reason", report.stop_reason);
  visit("seconds", report.seconds);
  visit("warnings", report.warnings);
}

}  // namespace proxlens
