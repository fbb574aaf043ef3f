#pragma once

#include "io/io.hpp"
#include "io/recognise.hpp"
#include "io/samples.hpp"

namespace proxlens::io {

/// Samples are converted this many at a time, which bounds the memory and stays in cache.
constexpr Index kSlabSamples = 1 << 17;

/// Shows a decoder's image upright, as floats, and with its alpha apart.
class FileInput : public Input {
 public:
  FileInput(const std::filesystem::path& path, const std::shared_ptr<File>& file,
            const InputOptions& options);

  std::string name() const override { return name_; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override;
  std::string format() const override { return name_of(kind_); }
  bool has_alpha() const override { return header().alpha > 0; }
  std::vector<std::string> warnings() const override { return header().metadata.warnings; }
  std::string mosaic() const override { return header().metadata.mosaic; }
  std::vector<int> science_hdus() const override { return header().metadata.fits.science_hdus; }
  std::string hdu_name() const override { return header().metadata.fits.name; }
  std::optional<ErrorImage> error_image() const override { return header().metadata.fits.errors; }
  void hide_transparent() override { hides_transparent_ = has_alpha(); }

  const Header& header() const { return decoder_->header; }
  /// The alpha samples of the pixels that a region of `layout()` touches.
  std::vector<double> read_alpha(const Region& region);
  bool hides_transparent() const { return hides_transparent_; }
  /// Puts back the stored colour of the transparent pixels of a slab, which has the sample axis.
  void restore_hidden(const Region& slab, float* samples);

 private:
  template <class Real>
  void read_stored(const Region& region, Real* out);
  /// Calls `visit(i)` for each sample of a slab that lies under an alpha of 0.
  template <class Visit>
  void for_each_transparent(const Region& slab, const Visit& visit);

  std::string name_;
  FileKind kind_;
  std::unique_ptr<Decoder> decoder_;
  Layout layout_;
  Index slab_samples_ = kSlabSamples;
  bool hides_transparent_ = false;
};

/// The same region in an array that has a last axis for alpha to lie on, where grey has none.
inline Region with_sample_axis(Region region, const Header& header) {
  region.start.resize(header.layout.shape.size(), 0);
  region.shape.resize(header.layout.shape.size(), 1);
  return region;
}

/// Runs `work`, and puts `subject` before the fault in any failure.
template <class Work>
auto naming(const std::string& subject, Work&& work) {
  try {
    return work();
  } catch (const UsageError& fault) {
    throw UsageError(subject + ": " + fault.what());
  } catch (const Error& fault) {
    throw Error(subject + ": " + fault.what());
  } catch (const std::bad_alloc&) {
    throw Error(subject + ": too large for the memory that is free");
  }
}

}  // namespace proxlens::io
