#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/background.hpp"
#include "model/prior.hpp"
#include "model/sensor.hpp"
#include "psf/blur_summary.hpp"
#include "psf/grid.hpp"
#include "solvers/run.hpp"

namespace proxlens {

class Restorer;

/// A number that one restorer keeps in its plans, under `prior`.
struct RestorerSetting {
  const char* name;
  double least = 0, most = std::numeric_limits<double>::max();
  /// Whether it is a standard deviation, which goes as the root of the strength.
  bool follows_strength = false;
};

/// A solver and its settings.
struct Method {
  /// Never `automatic`.
  Solver solver = Solver::admm;
  bool backtracking = false, restart = false;
  NestedSolver nested;
  StoppingRule rule;

  /// Whether the solver works on the dual of plain denoising, and so has a duality gap and can leave out no
  /// sample.
  bool is_dual() const { return solver == Solver::gp || solver == Solver::fgp; }
};

/// The images that a plan is for. Their size is free.
struct ImageKind {
  Index channels = 1;
  /// 2 or 3.
  int spatial_axes = 2;
  /// The axes that overrode the image's own, if any did.
  std::string axes;
  /// Voxel size as {z, y, x} or {y, x}; empty if unknown.
  std::vector<double> spacing;
};

/// What the solver takes for zero in the samples and in the result, in the image's own units. Poisson's
/// data term must count from where the noise would vanish, and floats need a faint scene taken off a high
/// pedestal.
struct Origin {
  double data = 0, scene = 0;
  /// An offset on the background, so that clipping the noise of an empty field at zero adds no flux.
  double threshold = 0;
};

/// What is done beyond solving, where lambda and the solver are left to the program: see `src/guarantees`.
struct Guarantees {
  /// Whether the local mean of the residual goes back into the result, and its significant peaks.
  bool light = true;
  /// The least height of such a peak, over the image's contrast.
  double least_peak = 0;
  /// Whether the noise came before a tone curve, and so has zero mean only in linear light.
  bool averages_linear = false;
  /// The values at which the file clips its noise, in solving units.
  Range clipping;
  /// The least step of a sample, in solving units: a photon, or a count. 0 for none.
  double quantum = 0;
  /// Whether the range's floor holds only for a frame with no negative sample.
  bool floor_follows_data = false;
  /// The residual that is to be expected, errors in the PSF included, over the noise.
  double expected_residual = 1;
};

/// Everything about a restoration that was given or chosen from the data, as plain values. It holds for all
/// frames and tiles, and nothing below it sees `Options`. Numbers are in solving units.
struct Plan {
  Preset preset = Preset::general;
  const Restorer* restorer = nullptr;
  /// A value for each of the restorer's settings.
  std::map<const RestorerSetting*, double> settings;
  ImageKind image;
  Sensor sensor;
  Background background;
  Origin origin;
  /// A plan that denoises has no PSF, and one that deblurs may have found the single tap.
  bool has_psf = false;
  Kernel kernel;
  /// Empty unless the PSF varies. `kernel` is then that of the middle cell, by which all else is chosen.
  PsfGrid psf_grid;
  /// The core of `kernel` at every half pixel, if the pixels undersample it; or else the identity.
  Kernel fine_kernel;
  /// The picture is solved in bins of this many pixels a side, and all else here is of those bins.
  Index reduction = 1;
  /// Set if the PSF was estimated.
  std::optional<BlurSummary> found;

  /// The name of the model that was rendered, if one was.
  std::string psf_model;
  Boundary boundary = Boundary::unknown;
  /// Whether an unknown boundary lets x go only a little beyond the frame, however far the PSF reaches.
  bool narrow_margin = false;
  /// The data term's likelihood.
  NoiseModel noise_model = NoiseModel::gaussian;
  /// Whether a saturated sample is only a lower bound on the intensity.
  bool models_saturation = false;
  PriorTerm prior;
  /// The factor on the automatic lambda, which `prior.lambda` includes.
  double strength = 1;
  /// The standard deviation and the mean of the samples, against which iterations and changes are sized.
  double contrast = 0, level = 0;
  /// The residual past which a Gaussian data term grows linearly (Huber, 1964); or 0 for none.
  double huber_delta = 0;
  std::optional<Guarantees> guarantees;

  /// The methods for a complete frame, and for one with missing samples.
  Method method, method_if_missing;
  /// What the user should know of these choices, a sentence each.
  std::vector<std::string> warnings;
  /// If the channels are solved apart, a plan for each, and then this one holds only what the call stated.
  std::vector<Plan> channels;
  /// For a series whose blur was estimated, a plan for each frame. This one is then the first's, with the
  /// warnings of all.
  std::vector<Plan> frames;

  /// A series of another length than was planned for has the first frame's blur throughout.
  const Plan& for_frame(Index frame, Index count) const {
    return std::ssize(frames) == count ? frames[frame] : *this;
  }
  /// Whether each frame is a job of its own, with its own tiles.
  bool goes_frame_by_frame() const { return !frames.empty() || reduction > 1; }

  /// Rescales all that includes the strength, but not the channels' plans. A plan of strength 0 has nothing
  /// to rescale, and stays.
  void set_strength(double wanted);

  /// How many arrays an `Observation` has under this plan.
  int plane_count() const { return 1 + has_background() + is_weighted(); }
  /// Whether the solver needs a background array, which shifted origins call for too.
  bool has_background() const {
    return background != Background{} || origin.data != origin.scene || origin.threshold != 0;
  }
  /// The grid's cells, or else the one PSF.
  std::span<const Kernel> psfs() const {
    return psf_grid.empty() ? std::span(&kernel, 1) : std::span(psf_grid.cells);
  }
  BlurGeometry geometry(const Extent& size) const;
  bool is_weighted() const { return sensor.weighting != Sensor::even; }
  bool blurs() const { return kernel.shape.pixels() > 1; }
  /// Whether the PSF is a blind estimate, and so is inexact.
  bool is_blind() const { return found && found->kind != BlurKind::seeing && blurs(); }
  /// Whether the result is fused with the input, which then has the last word.
  bool fuses() const { return guarantees && is_blind(); }
  /// Throws `Error` if the solver that was asked for cannot leave samples out.
  const Method& method_for(const SampleStatistics& frame) const;
  /// The solver that reaches the minimiser soonest.
  Solver fastest_solver(bool samples_missing) const;
};

}  // namespace proxlens
