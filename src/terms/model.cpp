#include "terms/model.hpp"

#include <cmath>

namespace proxlens {

std::optional<Penalty> PriorTerm::penalty() const {
  switch (kind) {
    case Prior::tv: return Penalty{1, Norm::euclidean, axis_weights};
    case Prior::tv_aniso: return Penalty{1, Norm::absolute, axis_weights};
    case Prior::tikhonov: return Penalty{1, Norm::squared, axis_weights};
    case Prior::hessian: return Penalty{2, Norm::euclidean, axis_weights};
    default: return std::nullopt;
  }
}

Array Model::start() const {
  const Extent& frame = geometry.frame;
  Array x = backend.allocate(geometry.domain);
  backend
      .make_remap(shift_map(geometry.range.size, geometry.domain.size, {-frame[kZ], -frame[kY], -frame[kX]}))
      ->apply(guess(), x);
  backend.shrink(x, 0, prior.range, {&x});
  return x;
}

double Model::relative(double norm) const { return norm / (contrast * std::sqrt(geometry.range.samples())); }

Array filled(Backend& backend, const Shape& shape, float value) {
  Array array = backend.allocate(shape);
  backend.upload({&value, shape}, 1, array);
  return array;
}

}  // namespace proxlens
