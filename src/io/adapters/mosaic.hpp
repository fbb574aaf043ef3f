#pragma once

/// A mosaic of 2 x 2 colours as four channels of half its size, each of which is a plain picture. Where the
/// mosaic's size is odd, a channel's last sample repeats the one before.

#include "core/source.hpp"

namespace proxlens::io {

class MosaicSource : public Source {
 public:
  /// Throws `Error` unless the mosaic, which must outlive this, has two axes of 2 samples or more.
  explicit MosaicSource(Source& mosaic);

  std::string name() const override { return mosaic_.name(); }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override;

 private:
  Source& mosaic_;
  Layout layout_;
};

/// Takes regions that have all four channels.
class MosaicSink : public Sink {
 public:
  MosaicSink(Sink& mosaic, std::vector<Index> shape) : mosaic_(mosaic), shape_(std::move(shape)) {}

  void write(const Region& region, const float* samples) override;
  Index pending_bytes() const override { return mosaic_.pending_bytes(); }

 private:
  Sink& mosaic_;
  std::vector<Index> shape_;
};

}  // namespace proxlens::io
