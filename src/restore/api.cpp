#include "proxlens/proxlens.hpp"
#include "restore/restore.hpp"

namespace proxlens {
namespace {

Result restore_in_memory(const ImageView& image, std::optional<RequestedPsf> psf, const Options& options) {
  ViewSource source(image);
  Inputs inputs{.image = source, .axes = options.axes};
  std::array<std::optional<ViewSource>, kPlaneNames.size()> planes;
  const auto attach = [&](Plane plane, const ImageView* view) {
    if (view) inputs.planes[plane] = &planes[plane].emplace(*view, std::string("the ") + kPlaneNames[plane]);
  };
  attach(kMask, options.mask ? &*options.mask : nullptr);
  attach(kVariance, options.variance ? &*options.variance : nullptr);
  attach(kWeights, options.weights ? &*options.weights : nullptr);
  attach(kBackground, std::get_if<ImageView>(&options.background));

  Context context(Machine::of(options));
  context.on_progress = options.progress;
  context.should_cancel = options.cancelled;
  ImageSink sink(image.shape);
  Report report = restore(context, inputs, {.options = options, .psf = std::move(psf)},
                          {.result = sink, .traced = options.progress != nullptr});
  return {sink.take(), std::move(report)};
}

}  // namespace

Result deblur(const ImageView& image, const Psf& psf, const Options& options) {
  return restore_in_memory(image, RequestedPsf{psf}, options);
}

Result denoise(const ImageView& image, const Options& options) {
  return restore_in_memory(image, std::nullopt, options);
}

std::string_view version() { return PROXLENS_VERSION; }

}  // namespace proxlens
