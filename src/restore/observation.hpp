#pragma once

#include <memory>
#include <span>

#include "proxlens/options.hpp"
#include "restore/frames.hpp"

namespace proxlens {

/// The samples of a window on the host, in the image's own order of axes.
class Samples {
 public:
  Samples() = default;
  /// Zeros.
  Samples(const Frames& frames, const Window& window);

  explicit operator bool() const { return storage_ != nullptr; }
  const Region& region() const { return region_; }
  const Strided<float>& view() const { return view_; }
  std::span<float> all() const { return {storage_.get(), static_cast<std::size_t>(view_.shape.samples())}; }

 private:
  Region region_;
  std::shared_ptr<float> storage_;
  Strided<float> view_;
};

/// What a window holds, in the image's own units.
struct Observation {
  /// NaN where missing or masked.
  Samples samples;
  /// Empty for none.
  Samples background;
  /// The largest magnitude in either.
  float largest = 0;
  /// How many samples have that value, and how many are missing.
  Index at_largest = 0, missing = 0;
};

/// Reads an image together with its mask and its background, as the solver is to see them.
class Observer {
 public:
  /// `mask` and `background` may be null. Each has the image's shape, or one frame's spatial axes or its y
  /// and x alone.
  Observer(Source& image, Source* mask, Source* background, const Options& options);

  const Frames& frames() const { return frames_; }
  const Layout& layout() const { return image_.layout(); }
  /// What the image's own units are divided by to give solving units.
  double white() const { return white_; }

  Observation read(const Window& window) const;
  /// Turns solved samples back to the image's own gamma.
  void encode(const Samples& samples) const;

 private:
  Frames frames_of(const Source& companion, const char* option) const;
  Samples read_companion(Source& companion, const Frames& frames, const Window& window) const;
  Samples read_background(const Window& window, const Samples& image) const;

  Source& image_;
  Source *mask_, *background_;
  const Options& options_;
  Frames frames_, mask_frames_, background_frames_;
  double white_;
};

/// The samples less their background, with each missing one filled in smoothly from those around it.
Samples cleaned(const Frames& frames, const Window& window, const Observation& observation);

}  // namespace proxlens
