#pragma once

/// What a caller asks for, and what follows from that and an image's layout with no sample read.

#include <optional>
#include <string>

#include "model/image_reader.hpp"
#include "proxlens/options.hpp"
#include "proxlens/psf.hpp"

namespace proxlens {

struct RequestedPsf {
  Psf psf;
  /// What messages call it.
  std::string name = "the PSF";
  /// The size of a sampled PSF's voxels, in micrometres; empty if unknown.
  std::vector<double> spacing;
  /// The `Layout` fields of these names, of the PSF's file.
  bool is_measurement = false;
  double arcseconds = 0;
  /// The PSF's samples to a pixel of the detector, as its file states.
  double oversampling = 1;
  /// Whether a pedestal is taken for a part of the blur.
  bool keeps_pedestal = false;
  /// If there is a PSF for each channel, those before this one.
  std::vector<RequestedPsf> earlier;
};

/// What the caller asks for. The options' images, such as the mask, are not read: they come as `Inputs`.
struct Request {
  Options options;
  /// None denoises.
  std::optional<RequestedPsf> psf;
};

/// For `Inputs::axes`: those of the options; or, for an array, those that a 3-D PSF calls for; or none.
std::string axes_for(const Layout& layout, const Request& request);

/// Whether the image is an instrument's data and not a photograph, by its file, its noise or its PSF.
bool is_measurement(const Inputs& inputs, const Request& request);

/// The solver that is named, or that is implied by an option which only it takes.
std::optional<Solver> named_solver(const Options& options);
/// Whether lambda is left to the program. Only then may the problem differ from the one that the options
/// state.
bool lambda_is_automatic(const Options& options);
/// Whether lambda and the solver are both left to the program, so that the result has its `Guarantees`.
bool is_guaranteed(const Options& options);
/// Whether the prior, lambda and the solver are all left to the program.
bool prior_is_automatic(const Options& options);

/// Whether the samples that a file flags as unusable are left out. With `lambda` the problem is the one
/// stated.
bool honours_flags(const Options& options);
/// Whether a frame's `Border` is left out.
bool finds_borders(const Options& options);

Background background_of(const Inputs& inputs, const Options& options);

/// The voxel size that the options or else the file give, as {z, y, x} or {y, x}; empty if neither does. With
/// `absolute`, a file's size counts only if it is in micrometres.
std::vector<double> spacing_of(const Layout& layout, const Options& options, bool absolute);

}  // namespace proxlens
