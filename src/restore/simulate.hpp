#pragma once

#include <cstdint>

#include "core/kernel.hpp"
#include "core/source.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// The scene's shape once blurred: the same, or under `Boundary::unknown` only the part that the whole PSF
/// covers.
std::vector<Index> simulated_shape(const Source& scene, const Kernel& kernel, const Options& options);

/// Makes test data: blurs a scene under the options' boundary and adds their `noise`, or Poisson noise at
/// their `gain`. The same seed gives the same noise. A frame that needs more than `memory` is blurred in
/// bands of rows.
void simulate(Source& scene, const Kernel& kernel, const Options& options, std::uint64_t seed, Sink& out,
              Index memory = INT64_MAX);

}  // namespace proxlens
