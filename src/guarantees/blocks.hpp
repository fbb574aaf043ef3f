#pragma once

#include "estimate/raster.hpp"
#include "model/model.hpp"

namespace proxlens::guarantees {

/// One value a block, for each channel.
using BlockMap = std::vector<Raster>;

/// The `BlockSums` of a model's data against some A x, on the host.
class Blocks {
 public:
  Blocks(const Model& model, const Array& blurred, const BlockSums& how);

  Index channels() const { return std::ssize(sums_) / BlockSums::kFields; }
  const Extent& size() const { return sums_[0].shape.size; }
  const Raster& operator()(BlockSums::Field field, Index channel) const {
    return sums_[field * channels() + channel];
  }

 private:
  std::vector<Raster> sums_;
};

/// Interpolates between the blocks' centres, onto an array in which the frame begins at `frame`.
Array upsampled(Backend& backend, const BlockMap& map, const Shape& shape, const Extent& frame);

}  // namespace proxlens::guarantees
