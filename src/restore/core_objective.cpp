#include "restore/core_objective.hpp"

#include "terms/regulariser.hpp"

namespace proxlens {
namespace {

Array cropped(Backend& backend, const Array& array, const Window& box) {
  if (!array) return {};
  // By way of the host, which keeps a NaN to its own sample.
  const Shape shape{array.shape().channels, box.size};
  std::vector<float> samples(shape.samples());
  const auto view = Strided<float>::packed(samples.data(), shape);
  backend.download(array, box.start, 1, view);
  Array crop = backend.allocate(shape);
  backend.upload(view, 1, crop);
  return crop;
}

double core_misfit(const Model& model, const Array& x, const Window& core) {
  Backend& backend = model.backend;
  Array blurred = backend.allocate(model.geometry.range);
  backend.make_convolution(model.geometry, model.kernel)->apply(x, blurred);
  const Array observed = cropped(backend, model.observed, core);
  const Array background = cropped(backend, model.background, core);
  Misfit misfit = model.misfit();
  misfit.observed = &observed;
  if (background) misfit.background = &background;
  return backend.misfit(misfit, cropped(backend, blurred, core));
}

}  // namespace

double core_objective(const Model& model, const Array& x, const Tile& tile, const Extent& frame) {
  const Window core = tile.own_core();
  // Under an unknown boundary x is larger than the frame, and the last core of an axis takes what is over.
  Window share = core;
  for (const int axis : {kZ, kY, kX})
    if (tile.core.start[axis] + core.size[axis] == frame[axis])
      share.size[axis] += model.geometry.domain.size[axis] - model.geometry.range.size[axis];
  const Model part{
      model.backend, {{x.shape().channels, share.size}, {1, 1, 1}, Boundary::unknown}, {}, model.prior};
  return core_misfit(model, x, core) +
         Regulariser(part, std::nullopt).value(cropped(model.backend, x, share));
}

}  // namespace proxlens
