#pragma once

/// The parts of a frame that are not scene. They are solved as missing, and come back as they were.

#include <map>

#include "model/image_reader.hpp"

namespace proxlens {

struct Border {
  /// What bars or a mat leave of the frame; empty if there are none.
  std::optional<Window> inside;
  /// Whether runs of zeros are fill, as registration and deskewing leave.
  bool zero_fill = false;

  static Border of(const Inputs& inputs, Sensor::Borders borders, Index frame);
  explicit operator bool() const { return inside || zero_fill; }

  /// Calls `visit(at)` for the window's pixels that are border, given its stored samples.
  void for_each_pixel(const Strided<const float>& stored, const Window& window, const Extent& frame,
                      const std::function<void(const Extent&)>& visit) const;
};

/// The inputs, with each frame's border missing. It refers to them.
class Borderless : private Source {
 public:
  /// Each frame's border is found as it is first read.
  Borderless(const Inputs& inputs, Sensor::Borders borders) : stored_(inputs), borders_(borders) {}
  /// For one frame, whose border is known.
  Borderless(const Inputs& inputs, Index frame, const Border& border)
      : stored_(inputs), found_{{frame, border}} {}

  Inputs inputs() { return {*this, stored_.axes, stored_.planes, stored_.error_image}; }
  /// Gives a result the stored samples of the border.
  void put_back(const Window& window, const Samples& result);

 private:
  std::string name() const override { return stored_.image.name(); }
  const Layout& layout() const override { return stored_.image.layout(); }
  void read(const Region& region, float* out) override;
  const Border& border_of(Index frame);

  Inputs stored_;
  Frames frames_ = stored_.frames();
  Sensor::Borders borders_ = Sensor::no_border;
  std::map<Index, Border> found_;
};

}  // namespace proxlens
