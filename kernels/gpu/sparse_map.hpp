#pragma once

#include "kernels/backend.hpp"
#include "kernels/gpu/device.hpp"

namespace proxlens::gpu {

/// A `SeparableMap` M in the device's memory. Padding, cropping and folding are all one gather.
class SparseMap : public Remap {
 public:
  SparseMap(const Device& device, const SeparableMap& map);
  static Index bytes(const SeparableMap& map);

  void apply(const Array& in, Array& out) override;
  void accumulate(const Array& in, const Extent& start, Array& out) override;
  /// out = base + scale M in, on the window of `to` that begins at `start`. `base` may be null.
  void apply(const float* in, const Shape& from, float* out, const Shape& to, const float* base = nullptr,
             double scale = 1, const Extent& start = {}) const;

 private:
  const Device& device_;
  /// The three matrices, one after another.
  Buffer<int> starts_;
  Buffer<SparseRows::Entry> entries_;
  SparseAxes axes_;
  Extent size_;
};

}  // namespace proxlens::gpu
