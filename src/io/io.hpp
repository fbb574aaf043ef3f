#pragma once

/// Image files as sources and sinks. Every failure is an `Error` whose one line names the file and the fault.

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/source.hpp"

namespace proxlens::io {

/// An open image file: its colours as a `Source`, and whatever else it holds for an output to keep.
/// It and its outputs serve one thread at a time.
class Input : public Source {
 public:
  /// "PNG", "TIFF" and so on.
  virtual std::string format() const = 0;
  virtual bool has_alpha() const = 0;
};

/// Recognises the format by content. `memory` is the most that it may hold of a file that cannot be streamed.
std::unique_ptr<Input> open_image(const std::filesystem::path& path, Index memory);

/// A PSF from any image file or from text. Equal colour channels count as one; unequal ones stay a last axis.
Image read_psf(const std::filesystem::path& path);

/// All of a file or a pipe, if it has at most `most` bytes.
std::string read_text(const std::filesystem::path& path, Index most);

enum class Depth { as_input, eight, sixteen, floating };

struct OutputOptions {
  Depth depth = Depth::as_input;
  /// Under `as_input`, write floats where the format has them.
  bool prefer_float = false;
  /// Overrides the input's axes.
  std::string axes;
  /// The command line, recorded where the format has a place for it.
  std::string command;
};

/// Takes samples in the input's units. Until `commit` nothing is at the path but what was there before.
class Output : public Sink {
 public:
  virtual void commit() = 0;
  /// The share of the samples so far that an integer type could not hold.
  virtual double clipped_share() const = 0;
  /// Whether floats with white at about 1 went into integers, which keep their units and so almost nothing of
  /// them.
  virtual bool rounded_to_black() const = 0;
};

/// An output with the shape, alpha and metadata of `like`, which must outlive it, in the format of the path's
/// extension. Whatever can be known to fail, fails here.
std::unique_ptr<Output> create_image(const std::filesystem::path& path, Input& like,
                                     const OutputOptions& options);
/// The same for an image that comes from no file.
std::unique_ptr<Output> create_image(const std::filesystem::path& path, const Layout& layout,
                                     const OutputOptions& options);

/// A file that appears whole or not at all, whether the program fails, the disk fills or a signal ends it.
class TextOutput {
 public:
  virtual ~TextOutput() = default;
  virtual void append(std::string_view bytes) = 0;
  virtual void commit() = 0;
};

std::unique_ptr<TextOutput> create_text(const std::filesystem::path& path);

}  // namespace proxlens::io
