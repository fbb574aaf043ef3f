#include "model/model.hpp"

#include <cmath>

namespace proxlens {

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
  backend.shrink(array, 0, {value, value}, {&array});
  return array;
}

}  // namespace proxlens
