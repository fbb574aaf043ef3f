#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "proxlens/image.hpp"

namespace proxlens {

enum class Prior { tv, tv_aniso, wavelet, l1, tikhonov, hessian, learned, sky, roughness };
enum class Preset { photograph, microscopy, astronomy, general };
enum class NoiseModel { gaussian, poisson };
enum class Channels { automatic, joint, separate };
enum class Boundary { unknown, reflect, periodic, zero };
enum class Solver { automatic, ista, fista, mfista, admm, gp, fgp, richardson_lucy, wiener, lbfgs };

/// Bounds on the result. The default has none.
struct Range {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();

  bool operator==(const Range&) const = default;
};

/// Asks for the background to be estimated from the image.
struct EstimatedBackground {
  /// True: a constant from the darkest regions (a camera offset). False: a smooth surface (sky background).
  bool darkest = false;
};

struct Progress {
  /// Iterations done on the current tile or frame; 0 is the starting point. The last is repeated while the
  /// network works on a large picture.
  std::int64_t iteration = 0;
  /// An estimate of how much of the whole job is done, from 0 to 1.
  double fraction = 0;
  /// Computes the current objective, which can cost as much as an iteration. Valid during the callback only.
  std::function<double()> objective;
};

/// Whatever is left empty is chosen from the image. `lambda`, `noise` and `range` are in solving units:
/// unsigned integers divided by their type's largest, anything else as it is. New fields go at the end.
struct Options {
  /// The regulariser. Defaults to `learned` for a grey or colour image with Gaussian noise, and otherwise
  /// to a convex prior suited to the image; but to `tv` with a `lambda` or a general-purpose `solver`.
  std::optional<Prior> prior;
  /// Levels of the Haar transform of `Prior::wavelet`.
  int levels = 3;
  /// Regularisation parameter.
  std::optional<double> lambda;
  /// Multiplier on the automatic lambda: above 1 is smoother, below 1 sharper.
  double strength = 1;

  /// The likelihood. Defaults to Poisson for the `microscopy` preset, and otherwise to Gaussian.
  std::optional<NoiseModel> noise_model;
  /// The standard deviation of Gaussian noise.
  std::optional<double> noise;
  /// Photons per count (ADU), for Poisson noise.
  std::optional<double> gain;
  /// Additive background in the image's own counts: the model is A x + background. Defaults to the darkest
  /// level for the `microscopy` preset, and otherwise to 0.
  std::variant<double, ImageView, EstimatedBackground, std::monostate> background = std::monostate{};
  /// Non-zero at the pixels to treat as missing, as NaNs are.
  std::optional<ImageView> mask;

  /// Boundary condition. `unknown` is the default because real images receive blur from outside the frame.
  Boundary boundary = Boundary::unknown;
  /// Box constraint. Defaults to [0, 1] for 8 bits, to >= 0 for wider unsigned integers and for Poisson
  /// noise, and otherwise to none.
  std::optional<Range> range;
  /// Undo sRGB's gamma before solving and put it back after.
  bool linear = false;

  Solver solver = Solver::automatic;
  /// Find the step size of `ista`, `fista` and `mfista` by backtracking.
  bool backtracking = false;
  /// Adaptive restart: reset `fista`'s momentum whenever it opposes descent.
  bool restart = false;
  /// Maximum number of iterations.
  std::optional<std::int64_t> iterations;
  /// Convergence tolerance; 0 runs all iterations.
  std::optional<double> tolerance;
  /// Inner iterations per prox in `ista`, `fista` and `mfista`; by default the duality gap decides.
  std::optional<int> inner;
  /// Solver of the inner prox problem: `fgp` or `gp`.
  Solver inner_solver = Solver::fgp;
  /// Start each inner solve from zero instead of warm-starting from the previous dual.
  bool cold_start = false;

  /// One letter per axis from t, c, z, y, x, and s for a pixel's samples. By default a last axis of 3 is
  /// colour, and one of 4 is colour and alpha if it holds bytes or the fourth is constant. Alpha is copied.
  std::string axes;
  /// Voxel size as {z, y, x} or {y, x}; in micrometres if a microscope's PSF is to be modelled.
  std::vector<double> spacing;

  /// "auto", "cpu", "cuda" or "reference".
  std::string backend = "auto";
  /// CUDA device index.
  int device = 0;
  /// CPU threads; 0 means all cores. The result does not depend on the count.
  int threads = 0;
  /// Memory budget in bytes; 0 means all free memory.
  std::int64_t memory = 0;

  /// Called before the first iteration and after each. Return false to cancel.
  std::function<bool(const Progress&)> progress;
  /// Polled often, including during PSF and lambda estimation, which report no iterations. Return true to
  /// cancel. Regions not yet solved are returned unchanged.
  std::function<bool()> cancelled;

  /// Standard deviation of the camera's read noise in counts, in addition to Poisson noise.
  std::optional<double> read_noise;
  /// Per-sample variance, or inverse variance, in the image's own units. A weight of 0 is a missing sample.
  std::optional<ImageView> variance, weights;
  /// Channel coupling. By default colour channels are solved jointly, as are all channels if `lambda` is
  /// given; other channels are solved independently.
  Channels channels = Channels::automatic;

  /// With an estimated PSF, never linearise the samples, even if linear light fits better.
  bool no_linear = false;
  /// Region for PSF estimation: x, y, width and height, in pixels from the top left.
  std::optional<std::array<std::int64_t, 4>> region;
  /// Spatially varying PSF: an array of rows x columns x height x width, on a uniform grid over the frame.
  bool psf_grid = false;
  /// With the prior `sky`, the FWHM of a star in the result, in pixels. By default it is 0.6
  /// of the PSF's, and at least 1.5.
  std::optional<double> fwhm;
  /// A set of defaults for the options that are left empty. By default it follows the PSF and the image.
  std::optional<Preset> preset;
  /// Non-zero where the image is to be restored, and its blur estimated. The rest comes back unchanged.
  std::optional<ImageView> only;
};

}  // namespace proxlens
