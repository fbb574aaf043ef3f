#pragma once

#include "sky/detection.hpp"

namespace proxlens::sky {

/// The blocks of a window in which stars blend. A galaxy's mottling is as confused, but its peaks are blunter
/// than the PSF.
class Crowds {
 public:
  /// `filter` is of the data less the stars that stand alone.
  Crowds(Context& context, const Exposure& exposure, const Optics& optics, const MatchedFilter& filter);

  const std::vector<Window>& blocks() const { return blocks_; }
  bool contain(const Extent& at) const;

 private:
  Extent size_;
  /// By block, 1 or 0.
  Raster is_crowded_;
  std::vector<Window> blocks_;
};

}  // namespace proxlens::sky
