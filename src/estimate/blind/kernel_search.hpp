#pragma once

/// Blind PSF estimation: generates candidate kernels for a photograph and ranks them.

#include <optional>

#include "estimate/blind/features.hpp"
#include "estimate/blind/patch.hpp"
#include "estimate/blind/region_selection.hpp"
#include "psf/blur_summary.hpp"

namespace proxlens::blind {

struct Candidate {
  BlurKind kind = BlurKind::shake;
  /// At full resolution, with odd sides, and centred on its centroid.
  Raster kernel;
  /// See `BlurSummary::size`.
  double size = 0;
  /// The encoding in which the blur is a convolution.
  ToneCurve tone = ToneCurve::as_stored;
  KernelFeatures features;
  /// The angle of a streak.
  double degrees = 0;
};

struct SearchSettings {
  Patch::Source source;
  /// The part of the frame to search.
  Window area;
  RegionSelection regions;
  /// Upper bound on the kernel's width and height, in pixels.
  Index max_side = 0;
  /// Restricts the search to one kind of blur.
  std::optional<BlurKind> only;
};

/// Returns the candidates by descending score, or none if the image has no detail above its noise.
std::vector<Candidate> find_candidates(Context& context, const SearchSettings& search);

/// A `Patch::sharpness` that few blurred photographs reach.
constexpr double kSharpPatch = 2.4;

/// `Patch::sharpness` where the search would look, at a small share of its cost.
double sharpness_at_centre(const SearchSettings& search);

/// Whether the region with the steepest edges is sharp, and clearly free of the candidate's blur.
bool has_sharp_subject(Context& context, const SearchSettings& search, const Candidate& candidate);

}  // namespace proxlens::blind
