#pragma once

#include "model/image_reader.hpp"
#include "model/plan.hpp"
#include "tiling/tiles.hpp"

namespace proxlens {

/// Estimates a frame's background, reading a strip at a time.
BackgroundMesh::Levels background_levels(const Inputs& inputs, Index frame);

/// Reads the tiles of one frame, so that each sees just what the whole solve would.
class TileReader {
 public:
  /// `background` is the frame's, if the plan estimates one.
  TileReader(SamplePasses& passes, const Inputs& inputs, const Plan& plan,
             const BackgroundMesh::Levels& background);

  /// A background that is still to be estimated has no part in it.
  static SampleStatistics scan(SamplePasses& passes, const Inputs& inputs, const Plan& plan,
                               const Window& box);
  /// Samples that the blur couples to the scene beyond a cut are masked, which makes the boundary there
  /// unknown whatever the frame's own is.
  Observation read(const Tile& tile, const SampleStatistics& frame) const;
  /// The peak memory of `read`.
  static Index peak_bytes(const Inputs& inputs, const Plan& plan, const Tile& tile);

 private:
  Observation gather(const Tile& tile, bool with_guess) const;

  SamplePasses& passes_;
  const Plan& plan_;
  std::unique_ptr<Source> estimated_background_;
  ImageReader reader_;
};

}  // namespace proxlens
