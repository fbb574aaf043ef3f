#pragma once

/// Image files as sources and sinks. Every failure is an `Error` whose one line names the file and the fault.

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/source.hpp"

namespace proxlens::io {

/// The HDU of uncertainties that a pipeline writes beside a science image.
struct ErrorImage {
  enum Kind { deviation, variance, weight };

  int number = 0;
  Kind kind = deviation;
};

struct InputOptions {
  /// The memory limit, in bytes, for a file that cannot be streamed.
  Index memory = 0;
  /// Which image of a FITS file: a number, from 0 for the primary HDU, "NAME" or "NAME,VERSION". Empty is the
  /// first.
  std::string hdu;
  /// Which image of a microscope's file, from 0. With none it is the first, and a warning names the others.
  std::optional<Index> series;
  /// Whether samples that may be either alpha or further channels are channels.
  bool all_are_channels = false;
  /// Whether the user names the axes, so that a file which does not tell them need not be refused.
  bool axes_are_given = false;
  /// For variances, where infinity is a weight of 0.
  bool allows_infinity = false;
};

/// An open image file: its colours as a `Source`, and whatever else it holds for an output to keep. Neither
/// an input nor its outputs are thread-safe.
class Input : public Source {
 public:
  /// "PNG", "TIFF" and so on.
  virtual std::string format() const = 0;
  virtual bool has_alpha() const = 0;
  /// What the file holds that is not understood or not read, a sentence each, which names no file.
  virtual std::vector<std::string> warnings() const = 0;
  /// The colour filter array's pattern, such as "RGGB"; empty if the samples are not one.
  virtual std::string mosaic() const = 0;
  /// Of a FITS file, the numbers of the HDUs that hold science images, and this one's name.
  virtual std::vector<int> science_hdus() const = 0;
  virtual std::string hdu_name() const = 0;
  virtual std::optional<ErrorImage> error_image() const = 0;
  /// Another image of the same FITS file.
  virtual std::unique_ptr<Input> open_hdu(int number, bool allows_infinity = false) const = 0;

  /// From now on the samples that its MASK or DQ image calls unusable read as missing.
  virtual void hide_flagged() = 0;
  /// From now on wholly transparent pixels read as missing, and an output keeps their stored colour.
  virtual void hide_transparent() = 0;
};

/// Recognises the format by content.
std::unique_ptr<Input> open_image(const std::filesystem::path& path, const InputOptions& options);

/// The provenance record that proxlens wrote in a file; empty if it has none, or cannot be read.
std::string record_of(const std::filesystem::path& path, const InputOptions& options);

/// Whether a file or a folder is meant as an image, by its extension or else its content, even one that
/// cannot be read.
bool is_image_file(const std::filesystem::path& path);

/// Whether opening the file decodes all of it, with no library that another thread might be using.
bool is_decoded_on_opening(const std::filesystem::path& path);

/// What a batch calls an input's result: the same name, less `.fz` or `.gz`, and with the extension of a
/// format that can be written.
std::filesystem::path result_name(const std::filesystem::path& input);
bool has_output_extension(const std::filesystem::path& path);
bool holds_only_integers(const std::filesystem::path& path);
bool holds_record(const std::filesystem::path& path);
/// Whether an output of this name can go on to `Output::next_image`.
bool holds_several_images(const std::filesystem::path& path);

struct PsfFile {
  /// Equal colour channels count as one; unequal ones stay a last axis.
  Image samples;
  /// In micrometres; empty if unknown.
  std::vector<double> spacing;
  /// As `Input::warnings`.
  std::vector<std::string> warnings;
  bool is_measurement = false;
  /// The pixel scale and the oversampling factor, as in `RequestedPsf`.
  double arcseconds = 0, oversampling = 1;
};

/// A PSF from any image file or from text.
PsfFile read_psf(const std::filesystem::path& path, Index memory);

/// All of a file or a pipe, if it has at most `most` bytes.
std::string read_text(const std::filesystem::path& path, Index most);

/// An atomic output file, whether the program fails, the disk fills or a signal ends it. Until `commit`
/// nothing is at the path but what was there before.
class PendingOutput {
 public:
  virtual ~PendingOutput() = default;
  /// Completes every write that a full disk could fail. Of several files, finish each before committing any.
  virtual void finish() = 0;
  /// Finishes the file if necessary, and moves it into place.
  virtual void commit() = 0;
};

enum class Depth { as_input, eight, sixteen, floating };

struct OutputOptions {
  Depth depth = Depth::as_input;
  /// The value that is white, in the input's units, whatever the input says.
  std::optional<double> white;
  /// Under `as_input`, write floats where the format has them.
  bool prefer_float = false;
  /// Whether the samples are differences, which are written as they are: no colour is put back under
  /// transparency, and a raw file's linear intensity is not turned into sRGB.
  bool differences = false;
  /// Overrides the input's axes.
  std::string axes;
  /// The version and the call, recorded where the format has a place for them.
  std::string command;
  /// The memory limit for encoding, in bytes.
  Index memory = INT64_MAX;
};

/// Takes samples in the input's units.
class Output : public Sink, public PendingOutput {
 public:
  /// Adds the chosen parameters to the provenance record. Must precede the first sample.
  virtual void record(const std::string& choices) = 0;
  /// Goes on to a later image of the same FITS file, which takes the place of its input's. The last input
  /// need live no longer.
  virtual void next_image(Input& like) = 0;
  /// What the file could not keep of the samples so far or of the input's metadata, a sentence each.
  virtual std::vector<std::string> warnings() const = 0;
};

/// An output with the shape, alpha and metadata of `like`, which must outlive it, in the format of the path's
/// extension. Whatever can be known to fail, fails here.
std::unique_ptr<Output> create_image(const std::filesystem::path& path, Input& like,
                                     const OutputOptions& options);
/// An output for a crop of `like`, which keeps only its white level and colour space.
std::unique_ptr<Output> create_crop(const std::filesystem::path& path, Input& like,
                                    const std::vector<Index>& shape, const OutputOptions& options);
/// An output for an image that has no input file.
std::unique_ptr<Output> create_image(const std::filesystem::path& path, const Layout& layout,
                                     const OutputOptions& options);

class TextOutput : public PendingOutput {
 public:
  virtual void append(std::string_view bytes) = 0;
};

std::unique_ptr<TextOutput> create_text(const std::filesystem::path& path);

}  // namespace proxlens::io
