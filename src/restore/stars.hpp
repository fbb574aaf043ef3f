#pragma once

/// PSFs that are measured from a frame's stars.

#include "estimate/points/points.hpp"
#include "restore/planning.hpp"

namespace proxlens {

Plan outline_plan_from_stars(Context& context, const Inputs& inputs, const Options& options);

struct FittedPsf {
  MeasuredPsf middle;
  /// Row by row.
  std::vector<Kernel> cells;
  bool varies = false;
};

/// The same measurement, of one plane in memory. Empty if no point is of use.
std::optional<FittedPsf> psf_of_points(const Strided<const float>& light,
                                       const Strided<const float>& background, const Sensor& sensor,
                                       std::optional<Index> size, Index rows, Index columns);

}  // namespace proxlens
