#pragma once

#include <string_view>

#include "proxlens/error.hpp"
#include "proxlens/image.hpp"
#include "proxlens/options.hpp"
#include "proxlens/psf.hpp"
#include "proxlens/report.hpp"

namespace proxlens {

struct Result {
  /// In the input's shape and units: from 8-bit samples, white is 255.
  Image image;
  Report report;
};

/// Minimises misfit(A x, image) + lambda R(x), where A blurs with `psf`.
/// Throws `UsageError` for wrong options and `Error` for anything else. Safe from several threads at once.
Result deblur(const ImageView& image, const Psf& psf, const Options& options = {});

/// The same problem with no blur.
Result denoise(const ImageView& image, const Options& options = {});

std::string_view version();

}  // namespace proxlens
