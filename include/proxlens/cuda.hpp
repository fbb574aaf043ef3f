#pragma once

/// For images that are on a GPU already. It needs none of CUDA's headers.

#include "proxlens/proxlens.hpp"

namespace proxlens::cuda {

/// As `proxlens::deblur`, where the image and `result` lie on the device `options.device`. The result is
/// packed floats in the image's shape, and does not overlap it. The PSF and the options' images are the
/// host's.
///
/// The image is read after all that is now queued on `stream`, a `cudaStream_t`. The call returns when the
/// result is complete, so that any stream may use it.
Report deblur(const ImageView& image, const Psf& psf, float* result, void* stream = nullptr,
              const Options& options = {});

Report denoise(const ImageView& image, float* result, void* stream = nullptr, const Options& options = {});

}  // namespace proxlens::cuda
