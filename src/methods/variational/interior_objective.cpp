#include "methods/variational/interior_objective.hpp"

#include "model/solve.hpp"

namespace proxlens {
namespace {

Array cropped(Backend& backend, const Array& array, const Window& box) {
  if (!array) return {};
  Array crop = backend.allocate({array.shape().channels, box.size});
  backend.make_remap(shift_map(array.shape().size, box.size, box.start))->apply(array, crop);
  return crop;
}

double interior_data_term(const Model& model, const Array& x, const Window& interior) {
  Backend& backend = model.backend;
  Array blurred = backend.allocate(model.geometry.range);
  model.blur()->apply(x, blurred);
  const Array observed = cropped(backend, model.observed, interior);
  const Array background = cropped(backend, model.background, interior);
  const Array weights = cropped(backend, model.weights, interior);
  DataTerm data_term = model.data_term();
  if (weights) data_term.weights = &weights;
  data_term.observed = &observed;
  if (background) data_term.background = &background;
  return backend.data_term(data_term, cropped(backend, blurred, interior));
}

double interior_prior(const Model& model, const Array& x, Window interior) {
  // Under an unknown boundary x is larger than the frame, and the last interior of an axis takes what is
  // over. Only that one ends where its tile does.
  const BlurGeometry& geometry = model.geometry;
  for (const int axis : {kZ, kY, kX})
    if (interior.start[axis] + interior.size[axis] == geometry.range.size[axis])
      interior.size[axis] += geometry.domain.size[axis] - geometry.range.size[axis];
  const Array part = cropped(model.backend, x, interior);
  const auto prior = model.prior.kind->regulariser(model.backend, part.shape(), model.prior, std::nullopt);
  return model.prior.lambda * prior->value(part);
}

}  // namespace

double interior_objective(const Model& model, const Array& x, const Tile& tile) {
  if (!tile.cut()) return Evaluator(model).objective(x);
  return interior_data_term(model, x, tile.own_interior()) + interior_prior(model, x, tile.own_interior());
}

}  // namespace proxlens
