#include "restore/execution/interior_objective.hpp"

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

double interior_misfit(const Model& model, const Array& x, const Window& interior) {
  Backend& backend = model.backend;
  Array blurred = backend.allocate(model.geometry.range);
  backend.make_convolution(model.geometry, model.kernel)->apply(x, blurred);
  const Array observed = cropped(backend, model.observed, interior);
  const Array background = cropped(backend, model.background, interior);
  Misfit misfit = model.misfit();
  misfit.observed = &observed;
  if (background) misfit.background = &background;
  return backend.misfit(misfit, cropped(backend, blurred, interior));
}

}  // namespace

double interior_objective(const Model& model, const Array& x, const Tile& tile, const Extent& frame) {
  const Window interior = tile.own_interior();
  // Under an unknown boundary x is larger than the frame, and the last interior of an axis takes what is
  // over.
  Window share = interior;
  for (const int axis : {kZ, kY, kX})
    if (tile.interior.start[axis] + interior.size[axis] == frame[axis])
      share.size[axis] += model.geometry.domain.size[axis] - model.geometry.range.size[axis];
  const Array part = cropped(model.backend, x, share);
  const auto prior = model.prior.kind->regulariser(model.backend, part.shape(), model.prior, std::nullopt);
  return interior_misfit(model, x, interior) + model.prior.lambda * prior->value(part);
}

}  // namespace proxlens
