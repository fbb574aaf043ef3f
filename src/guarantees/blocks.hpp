#pragma once

/// Arrays with one value a block, on a back end.

#include "kernels/block_rules.hpp"
#include "model/model.hpp"

namespace proxlens::guarantees {

/// The `BlockSums` of a model's data against some A x, or their local means.
class Blocks {
 public:
  Blocks(const Model& model, const Array& blurred, const BlockSums& how);

  /// The shape of one field.
  Shape shape() const { return {sums_.shape().channels / BlockSums::kFields, sums_.shape().size}; }
  /// Applies `rule_for(fields)` to each block of each channel.
  void apply(const std::function<SampleRule(const BlockFields&)>& rule_for);
  /// The array that `rule_for(fields, out)` writes.
  Array map(const std::function<SampleRule(const BlockFields&, const Strided<float>&)>& rule_for);
  /// Each field's sum over all channels, within a box of pixels.
  std::array<double, BlockSums::kFields> totals(const Window& box) const;

  /// Replaces the sums by a Gaussian average: of 16 pixels, or of the PSF's width if that is more. Returns
  /// how many blocks' noise one average has.
  double average(const Kernel& psf);

 private:
  Backend* backend_;
  Array sums_;
};

}  // namespace proxlens::guarantees
