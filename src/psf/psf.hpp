#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/kernel.hpp"
#include "core/optics.hpp"
#include "proxlens/psf.hpp"

namespace proxlens {

/// Whether the text is meant as a model, such as "disk:3", and not as the name of a file.
bool is_psf_model(std::string_view text);

/// Throws `UsageError` if a model is malformed, out of bounds or too large. Renders nothing.
void check_psf_model(std::string_view text);

/// The microscope's parameters, from an image file's metadata.
struct StatedOptics {
  std::string file;
  std::vector<ChannelOptics> channels;
};

struct RenderLimits {
  /// The bytes that rendering a PSF may take.
  Index memory = INT64_MAX;
  /// Called many times a second; it may throw to end the work.
  std::function<void()> poll = [] {};
};

/// A placeholder image shape, for rendering a PSF without an image.
constexpr Shape kAnyVolume{1, {Index{1} << 14, 1, 1}};

/// Renders a model, or checks and normalises samples, to blur an image of this shape. `spacing` is the voxel
/// size in micrometres as {z, y, x} or {y, x}, or empty. Throws `UsageError` for a bad model and `Error`,
/// calling them `name`, for bad samples or a model that takes too much memory.
Kernel make_kernel(const Psf& psf, const Shape& image, const std::vector<double>& spacing,
                   const std::string& name = "the PSF", const RenderLimits& limits = {},
                   const StatedOptics& stated = {});

/// Whether the PSF is to be estimated from the image.
bool is_estimated(const Psf& psf);
/// Whether the PSF is to be estimated from the image's stars.
bool is_from_stars(const Psf& psf);
bool is_microscope_model(const Psf& psf);
/// Whether the PSF is a Moffat or an Airy profile.
bool is_telescope_model(const Psf& psf);
/// Whether the PSF has a z axis, or may be rendered with one.
bool is_volume(const Psf& psf);
/// Whether the PSF is a model of a microscope or a telescope.
bool is_instrument_model(const Psf& psf);

/// Stacks single-channel kernels as channels, zero-padded to a common size.
Kernel as_channels(const std::vector<Kernel>& kernels);

/// Zero-pads a kernel about its centre to `size`.
Kernel centred_in(const Kernel& kernel, const Extent& size);

/// Divides each channel by its sum. Throws `Error` if a tap is not finite or a sum is not positive.
void normalise(Kernel& kernel, const std::string& name = "the PSF");

/// The PSF with its peak moved from the corners, where FFT code keeps it, to the centre; and with a flat
/// pedestal taken off. Each is empty unless it has that fault, and is left compact.
std::optional<Kernel> centred_from_corners(const Kernel& kernel);
std::optional<Kernel> without_pedestal(const Kernel& kernel);

/// What looks wrong with a measured PSF, and what to do about it: a sentence each.
std::vector<std::string> diagnose_psf(const Kernel& kernel, const std::string& name = "the PSF");

}  // namespace proxlens
