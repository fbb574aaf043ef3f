#pragma once

/// The formats that are written, and what each can hold.

#include "io/formats.hpp"

namespace proxlens::io {

/// Either it is streamed through an `encoder`, or it holds one picture, which is saved whole.
struct OutputFormat {
  std::string_view name, extensions;
  std::unique_ptr<Encoder> (*encoder)(File&, const Header&) = nullptr;
  void (*save)(File&, const Picture&) = nullptr;
  /// For pictures: the channel counts, as digits, the bytes a sample, and the longest side.
  std::string_view channels;
  int depth = 0;
  Index longest_side = INT32_MAX;
  /// What saving takes for each pixel, beside the picture.
  int saving_bytes = 0;
  bool holds_profile = false;

  bool holds_alpha() const { return !save || channels.find('4') != channels.npos; }
  /// Throws `UsageError` for a depth that it lacks.
  SampleType type_for(SampleType input, const OutputOptions& options) const;
  /// Refuses an image that it cannot hold, or cannot encode within `memory`.
  std::unique_ptr<Encoder> start(File& file, const Header& header, Index memory) const;
  /// What it cannot hold of the metadata and a user would miss, a sentence each.
  std::vector<std::string> losses(const Metadata& metadata) const;
};

/// By the extension. Throws `UsageError` if it is none of theirs.
const OutputFormat& format_for(const std::string& path);

}  // namespace proxlens::io
