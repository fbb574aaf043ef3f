#pragma once

/// PSFs that are measured from a frame's stars.

#include "estimate/points/points.hpp"
#include "model/context.hpp"
#include "plan/psf/chosen.hpp"
#include "plan/request.hpp"

namespace proxlens {

ChosenPsf psf_from_stars(Context& context, const Inputs& inputs, Options options);

struct FittedPsf {
  MeasuredPsf middle;
  /// Row by row.
  std::vector<Kernel> cells;
  bool varies = false;
};

/// Measures the PSF of the point sources in one plane that is in memory. Empty if no point is of use.
std::optional<FittedPsf> psf_of_points(const Strided<const float>& intensity,
                                       const Strided<const float>& background, const Sensor& sensor,
                                       std::optional<Index> size, Index rows, Index columns);

}  // namespace proxlens
