#include "plan/saved/consistency.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/axes.hpp"
#include "plan/restorer.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
namespace {

void require(bool holds, const char* otherwise) {
  if (!holds) throw Error(otherwise);
}

void check_taps(const Kernel& kernel) {
  const Shape& shape = kernel.shape;
  const double count = static_cast<double>(shape.channels) * shape.depth() * shape.height() * shape.width();
  require(count == kernel.taps.size(), "psf.taps has not as many numbers as its size says");
  for (auto first = kernel.taps.begin(); first != kernel.taps.end(); first += shape.pixels())
    require(std::abs(std::accumulate(first, first + shape.pixels(), 0.0) - 1) < 1e-6,
            "psf.taps do not sum to 1");
}

void check_psf(const Plan& plan) {
  const Shape& shape = plan.kernel.shape;
  check_taps(plan.kernel);
  require((shape.channels == 1 || shape.channels == plan.image.channels) &&
              shape.axes() <= plan.image.spatial_axes,
          "the PSF has more axes or channels than the image");
  require(plan.has_psf || !plan.blurs(), "it has a PSF, but does not deblur");

  const Shape& fine = plan.fine_kernel.shape;
  check_taps(plan.fine_kernel);
  require(fine.axes() <= 2 && (fine.channels == 1 || fine.channels == shape.channels),
          "fine_psf has more axes or channels than the PSF");

  const PsfGrid& grid = plan.psf_grid;
  require(grid.rows * grid.columns == std::ssize(grid.cells) && (grid.rows == 0) == (grid.columns == 0),
          "psf_grid has not as many cells as it says");
  require(grid.empty() || (plan.image.spatial_axes == 2 && plan.boundary != Boundary::periodic),
          "its grid does not go with its image or boundary");
  for (const Kernel& cell : grid.cells) {
    require(cell.shape == shape, "a cell of psf_grid differs in size from the PSF");
    check_taps(cell);
  }
}

void check_sensor(const Plan& plan) {
  const VarianceCurve& curve = plan.sensor.variance;
  require(curve.levels.size() == curve.variances.size(),
          "sensor.levels and sensor.variances differ in length");
  require(std::ranges::adjacent_find(curve.levels, std::greater_equal()) == curve.levels.end(),
          "sensor.levels do not rise");
  require(plan.sensor.weighting != Sensor::by_intensity || !curve.empty(),
          "it weighs by light, but has no variances");
  require(!plan.is_weighted() || (plan.noise_model == NoiseModel::gaussian && !plan.method.is_dual()),
          "its solver or its noise takes no weights");
}

}  // namespace

void check_consistent(const Plan& plan) {
  check_psf(plan);
  if (plan.channels.empty()) check_sensor(plan);
  require(plan.channels.empty() || std::ssize(plan.channels) == plan.image.channels,
          "it has not one plan for each channel");
  for (const Plan& channel : plan.channels) {
    require(channel.image.channels == 1 && channel.image.spatial_axes == plan.image.spatial_axes &&
                channel.background.kind == plan.background.kind &&
                (channel.sensor.weighting == Sensor::by_plane) == (plan.sensor.weighting == Sensor::by_plane),
            "a channel's plan is for other inputs than the whole");
    check_consistent(channel);
  }
  for (const Plan& frame : plan.frames) {
    require(frame.image.channels == plan.image.channels &&
                frame.image.spatial_axes == plan.image.spatial_axes &&
                frame.background.kind == plan.background.kind &&
                (frame.sensor.weighting == Sensor::by_plane) == (plan.sensor.weighting == Sensor::by_plane),
            "a frame's plan is for other inputs than the whole");
    check_consistent(frame);
  }
  require(
      plan.reduction == 1 || (plan.image.spatial_axes == 2 && plan.background == Background{} &&
                              plan.sensor.weighting != Sensor::by_plane && plan.kernel.shape.channels == 1 &&
                              plan.reduction * std::ranges::max(plan.kernel.shape.size) <= 1 << 14),
      "its reduction does not go with its image or its PSF");
  const PriorTerm& prior = plan.prior;
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  require(prior.range.low <= prior.range.high, "prior.low is above prior.high");
  require(prior.kind->takes_range() || prior.range == Range{}, "its prior takes no range");
  require(plan.restorer->accepts(plan),
          "its prior does not go with its image, noise, boundary, range or tolerance");
  require(!plan.narrow_margin || (plan.boundary == Boundary::unknown && plan.image.spatial_axes == 3),
          "a narrow margin is for volumes under an unknown boundary");
  require(plan.image.spacing.size() != 1 && plan.image.spacing.size() <= 3,
          "image.spacing has a wrong length");
  require(are_axes(plan.image.axes), "image.axes are not letters of axes");
  for (const Method* method : {&plan.method, &plan.method_if_missing}) {
    require(method->solver != Solver::automatic, "it names no solver");
    require(!method->is_dual() || (prior.penalty() && !plan.blurs() && !poisson),
            "its solver does not go with its prior, PSF or noise");
    require(method->solver != Solver::richardson_lucy || (poisson && prior.lambda == 0),
            "its solver does not go with its weight or noise");
    require((method->solver == Solver::lbfgs) == (prior.kind->split() == ImagePrior::Split::root),
            "its solver does not go with its prior");
    require(method->backtracking || !poisson, "Poisson noise needs backtracking");
  }
}

}  // namespace proxlens
