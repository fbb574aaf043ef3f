#pragma once

/// The kernels that might be a photograph's, with the evidence for each.

#include <optional>

#include "estimate/blind/evidence.hpp"
#include "estimate/blind/scout.hpp"
#include "estimate/blind/site.hpp"
#include "psf/found.hpp"

namespace proxlens {

struct Candidate {
  BlurKind kind = BlurKind::shake;
  /// In pixels: odd, and centred on its centroid.
  Raster kernel;
  /// As `FoundBlur` has it.
  double size = 0;
  /// In which it blurred the picture.
  Light light = Light::as_stored;
  Evidence evidence;
};

struct Search {
  Site::Reading reading;
  /// Where the blur is looked for.
  Window area;
  Scouting scouting;
  /// The most samples that a kernel may have on a side.
  Index most = 0;
  /// The one kind to try, if not all.
  std::optional<BlurKind> only;
};

/// Best first. Empty if the picture has no detail above its noise.
std::vector<Candidate> find_candidates(Context& context, const Search& search);

/// Whether the part with the steepest edges is crisp, and plainly free of this blur.
bool has_sharp_subject(Context& context, const Search& search, const Candidate& found);

}  // namespace proxlens
