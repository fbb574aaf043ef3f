#pragma once

#include "guarantees/blocks.hpp"

namespace proxlens::guarantees {

/// A Gaussian average over blocks: of 16 pixels, or of the PSF's width if that is more.
class LocalMean {
 public:
  LocalMean(const Extent& blocks, const Kernel& psf);

  Raster operator()(const Raster& sums) const { return remap(map_, sums); }
  /// How many blocks' noise one average has.
  double effective_blocks() const { return effective_blocks_; }

 private:
  SeparableMap map_;
  double effective_blocks_ = 1;
};

/// The light that the result lacks: the local mean of the residual, as far as noise does not explain it.
/// Empty if it does everywhere. A block's mean counts up to `limit`.
BlockMap missing_light(const Blocks& blocks, const LocalMean& mean, double limit);

}  // namespace proxlens::guarantees
