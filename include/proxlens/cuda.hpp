#pragma once

/// Deconvolution and denoising of images in GPU memory. Needs no CUDA headers.

#include "proxlens/proxlens.hpp"

namespace proxlens::cuda {

/// `proxlens::deblur` with the image and `result` on GPU `options.device`. The result is contiguous floats in
/// the image's shape and must not overlap it. The PSF and the images in `options` are in host memory.
///
/// The image is read after all that is now queued on `stream`, a `cudaStream_t`. The call returns when the
/// result is complete, so that any stream may use it.
Report deblur(const ImageView& image, const Psf& psf, float* result, void* stream = nullptr,
              const Options& options = {});

Report denoise(const ImageView& image, float* result, void* stream = nullptr, const Options& options = {});

/// Frees the GPU memory that finished calls have left for the next: buffers, FFT plans and weights.
void release_memory();

}  // namespace proxlens::cuda
