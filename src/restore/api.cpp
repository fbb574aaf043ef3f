#include "proxlens/proxlens.hpp"
#include "restore/restore.hpp"

namespace proxlens {
namespace {

Result restore_in_memory(const ImageView& image, std::optional<Psf> psf, const Options& options) {
  ViewSource source(image);
  ImageSink sink(image.shape);
  Report report = restore({source, sink, std::move(psf)}, options);
  return {sink.take(), std::move(report)};
}

}  // namespace

Result deblur(const ImageView& image, const Psf& psf, const Options& options) {
  return restore_in_memory(image, psf, options);
}

Result denoise(const ImageView& image, const Options& options) {
  return restore_in_memory(image, std::nullopt, options);
}

std::string_view version() { return PROXLENS_VERSION; }

}  // namespace proxlens
