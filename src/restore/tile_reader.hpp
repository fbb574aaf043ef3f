#pragma once

#include "restore/pace.hpp"
#include "restore/plan.hpp"

namespace proxlens {

/// Reads the tiles of one frame, so that each sees just what the whole solve would.
class TileReader {
 public:
  /// `mask` and `background` may be null. A background that is to be estimated takes a pass over the frame.
  TileReader(Source& image, Source* mask, Source* background, const Options& options, const Plan& plan,
             Index frame);

  Index frame() const { return frame_; }
  const Observer& observer() const { return observer_; }
  /// Samples whose light comes from across a cut are missing, which makes the boundary there unknown whatever
  /// the frame's own is.
  Observation read(const Tile& tile, const Tally& tally) const;

 private:
  Observation gather(const Tile& tile) const;

  const Plan& plan_;
  Index frame_;
  std::unique_ptr<Source> estimated_background_;
  Observer observer_;
};

}  // namespace proxlens
