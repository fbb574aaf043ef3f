#include "core/alpha.hpp"
#include "proxlens/cuda.hpp"
#include "restore/restore.hpp"
#include "run/device_image.hpp"

namespace proxlens {
namespace {

Report restore_between(Context& context, Source& source, Sink& sink, std::optional<RequestedPsf> psf,
                       const Options& options) {
  const Request request{.options = options, .psf = std::move(psf)};
  const std::string axes = axes_for(source.layout(), request);
  ArrayColours colours(source, axes);
  Inputs inputs{.image = colours.source(), .axes = axes};
  std::array<std::optional<ViewSource>, kPlaneNames.size()> planes;
  const auto attach = [&](Plane plane, const ImageView* view) {
    if (view) inputs.planes[plane] = &planes[plane].emplace(*view, std::string("the ") + kPlaneNames[plane]);
  };
  attach(kMask, options.mask ? &*options.mask : nullptr);
  attach(kOnly, options.only ? &*options.only : nullptr);
  attach(kVariance, options.variance ? &*options.variance : nullptr);
  attach(kWeights, options.weights ? &*options.weights : nullptr);
  attach(kBackground, std::get_if<ImageView>(&options.background));

  context.on_progress = options.progress;
  context.should_cancel = options.cancelled;
  return restore(context, inputs, request,
                 {.result = colours.sink(sink), .traced = options.progress != nullptr});
}

Result restore_in_memory(const ImageView& image, std::optional<RequestedPsf> psf, const Options& options) {
  Context context(Machine::of(options));
  ViewSource source(image);
  ImageSink sink(image.shape);
  Report report = restore_between(context, source, sink, std::move(psf), options);
  return {sink.take(), std::move(report)};
}

Report restore_on_gpu(const ImageView& image, std::optional<RequestedPsf> psf, float* result, void* stream,
                      const Options& options) {
  if (!result) throw UsageError("the result is a null pointer");
  Context context(machine_for_gpu_arrays(options));
  Backend& gpu = gpu_following(context, stream);
  DeviceSource source(gpu, image);
  DeviceSink sink(gpu, result, image.shape);
  Report report = restore_between(context, source, sink, std::move(psf), options);
  gpu.device_access()->finish();
  return report;
}

}  // namespace

Result deblur(const ImageView& image, const Psf& psf, const Options& options) {
  return restore_in_memory(image, RequestedPsf{psf}, options);
}

Result denoise(const ImageView& image, const Options& options) {
  return restore_in_memory(image, std::nullopt, options);
}

Report cuda::deblur(const ImageView& image, const Psf& psf, float* result, void* stream,
                    const Options& options) {
  return restore_on_gpu(image, RequestedPsf{psf}, result, stream, options);
}

Report cuda::denoise(const ImageView& image, float* result, void* stream, const Options& options) {
  return restore_on_gpu(image, std::nullopt, result, stream, options);
}

void cuda::release_memory() { close_idle_backends(); }

std::string_view version() { return PROXLENS_VERSION; }

}  // namespace proxlens
