#pragma once

/// The table of formats: how each is recognised, read and written, and what it can hold.

#include <vector>

#include "io/codecs.hpp"

namespace proxlens::io {

/// A magic number.
struct Signature {
  std::string_view bytes;
  std::size_t offset = 0;
};

/// A format is either streamed through an `encoder`, or holds one picture, which is saved whole.
struct WriterTraits {
  std::unique_ptr<Encoder> (*encoder)(File&, const Header&) = nullptr;
  void (*save)(File&, const Picture&) = nullptr;
  /// For pictures: the channel counts, as digits, the bytes a sample, and the longest side.
  std::string_view channels;
  int depth = 0;
  Index longest_side = INT32_MAX;
  /// The encoder's working memory per pixel, beside the picture.
  int saving_bytes = 0;
  bool holds_profile = false;
  /// Whether the format can embed a provenance record.
  bool holds_record = false;
  /// A format that is a folder has its own, which converts the encoder's file.
  std::unique_ptr<Destination> (*destination)(const std::string& path) = pending_file;

  explicit operator bool() const { return encoder || save; }
  bool holds_alpha() const { return !save || channels.find('4') != channels.npos; }
};

struct Format {
  std::string_view name;
  /// The format's output extensions, and its input-only ones.
  std::string_view extensions, input_extensions;
  /// A file is of this format if it has one of the signatures, where there are any, and passes `confirm`.
  std::vector<Signature> signatures;
  bool (*confirm)(const Bytes& file, std::string_view head) = nullptr;

  /// Null for a format that is known but not read, which has `advice` instead.
  std::unique_ptr<Decoder> (*read)(const OpenRequest&) = nullptr;
  std::string_view advice;
  /// Whether opening decodes all of it, with no library that another thread might be using.
  bool decodes_on_opening = false;

  WriterTraits writing;
  /// The extension of a batch's results, if the format is read-only.
  std::string_view result_extension;
};

/// Detects the format by content, or gives null. Throws if the file is empty or ends within a signature.
const Format* recognise(const Bytes& file);
/// Null unless the path is a folder that is one image.
const Format* recognise_folder(const std::filesystem::path& path);
/// Refuses a file that is of no format, or of one that is not read.
[[noreturn]] void refuse_unread(const Format* format);

/// The output format, by extension. Throws `UsageError` if no format is written under it.
const Format& format_to_write(const std::string& path);

/// Adapt a format that holds one picture to the streaming interfaces. The encoder refuses an image that the
/// format cannot hold, or cannot encode within `memory`.
std::unique_ptr<Decoder> decoder_of(Picture picture);
std::unique_ptr<Encoder> picture_encoder(File& file, const Header& header, const Format& format,
                                         Index memory);

}  // namespace proxlens::io
