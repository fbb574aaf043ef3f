#pragma once

#include "core/alpha.hpp"
#include "io/formats.hpp"

namespace proxlens::io {

/// All of a decoder's samples, as floats.
class DecodedSource : public Source {
 public:
  DecodedSource(std::string name, std::unique_ptr<Decoder> decoder, Index memory);

  std::string name() const override { return name_; }
  const Layout& layout() const override { return decoder_->header.layout; }
  void read(const Region& region, float* out) override { read_as(region, out); }
  bool read_stored(const Region& region, char* out) override;

  /// Reads as float, or as double to keep 32-bit integers exact.
  template <class Real>
  void read_as(const Region& region, Real* out);
  Header& header() const { return decoder_->header; }
  bool may_be_infinite() const { return decoder_->decoded_type() >= SampleType::float32; }

 private:
  std::string name_;
  std::unique_ptr<Decoder> decoder_;
  Index slab_samples_ = kSlabSamples;
};

/// Shows a file's image upright, with its alpha apart, and with NaN for what the file calls missing.
class FileInput : public Input {
 public:
  FileInput(const Format& format, const OpenRequest& opening);

  std::string name() const override { return stored_.name(); }
  const Layout& layout() const override { return colours_.layout(); }
  void read(const Region& region, float* out) override;
  bool read_stored(const Region& region, char* out) override;

  std::string format() const override { return std::string(format_.name); }
  bool has_alpha() const override { return header().extras.count > 0 && header().extras.is_alpha; }
  std::vector<std::string> warnings() const override { return header().metadata.warnings; }
  std::string mosaic() const override { return header().metadata.mosaic; }
  std::vector<int> science_hdus() const override { return header().metadata.fits.science_hdus; }
  std::string hdu_name() const override { return header().metadata.fits.name; }
  std::optional<ErrorImage> error_image() const override { return header().metadata.fits.errors; }
  std::unique_ptr<Input> open_hdu(int number, bool allows_infinity) const override {
    return open_other(number, allows_infinity);
  }
  void hide_flagged() override;
  void hide_transparent() override {
    if (has_alpha()) colours_.hide_transparent();
  }

  const Header& header() const { return stored_.header(); }
  /// The colour channels, with missing samples as stored rather than as NaN.
  ColourSource& colours() { return colours_; }

 private:
  std::unique_ptr<FileInput> open_other(int number, bool allows_infinity) const;
  /// Calls `visit(i, value)` for each of a region's flags that is not 0, less the bits that mean nothing.
  template <class Visit>
  void for_each_flag(const Region& region, const Visit& visit);

  const Format& format_;
  std::filesystem::path path_;
  InputOptions options_;
  DecodedSource stored_;
  ColourSource colours_;
  std::unique_ptr<FileInput> flags_;
};

}  // namespace proxlens::io
