#pragma once

/// A kernel of any shape, by turns of finding the scene's edges and fitting the kernel to them, from coarse
/// to fine.

#include "estimate/blind/site.hpp"
#include "model/context.hpp"

namespace proxlens {

/// A kernel whose samples are 2^(level / 2) pixels apart.
struct Draft {
  /// No blur, at the level where one of this length spans about six samples.
  static Draft blank(Index length);
  /// A kernel in pixels, at the level where it spans about so many samples.
  static Draft of(const Raster& kernel, double samples);

  double scale() const;
  /// With no side above `most`.
  Raster in_pixels(Index most) const;

  Raster kernel;
  int level = 0;
};

class Refinement {
 public:
  /// No kernel gets a side above `most` pixels. A `document` has the prior on intensities too.
  Refinement(Context& context, const Site& site, Light light, Index most, bool document)
      : context_(context), site_(site), light_(light), most_(most), document_(document) {}

  /// At the draft's own level.
  void improve(Draft& draft) const;
  /// There, and then down the levels until its outline is known.
  void outline(Draft& draft) const;
  /// Down the rest of them, on about `side` squared samples.
  Raster finish(Draft draft, Index side) const;

 private:
  struct Stage;
  void run(const Stage& stage, Draft& draft) const;
  void descend(Draft& draft) const;

  Context& context_;
  const Site& site_;
  Light light_;
  Index most_;
  bool document_;
};

}  // namespace proxlens
