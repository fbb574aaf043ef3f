#pragma once

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "sky/seeing/moffat.hpp"

namespace proxlens::sky {

/// PSF star candidates: unsaturated compact objects from all over the first frame's one channel, each with
/// its own Moffat fit, by descending S/N.
std::vector<StarFit> select_psf_stars(Context& context, const ImageReader& reader);

/// The bright stars' width over the faint ones', which is about 1 in linear data and more after a stretch. It
/// is 1 if there are too few.
double bloat(const std::vector<StarFit>& objects);

}  // namespace proxlens::sky
