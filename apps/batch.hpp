#pragma once

/// Batch processing: maps inputs to outputs, and guards existing files against being overwritten.

#include <filesystem>
#include <set>
#include <span>

#include "apps/command.hpp"

namespace proxlens::app {

/// The absolute path with symlinks resolved. The file need not exist.
std::filesystem::path canonical_path(const std::filesystem::path& path);

struct Batch {
  struct Item {
    std::filesystem::path input, output;
  };

  /// Whether the call's output is a folder, so that the results' names were not the user's choice.
  bool to_folder = false;
  std::vector<Item> items;
};

/// A folder among the inputs stands for the images directly in it. Refuses two results of the same name.
Batch list_batch(const Call& call);

/// Creates the output folder if it is missing.
void make_folder(const Call& call);

/// The files that no result may destroy: those that a call reads and, where a batch chooses the names, those
/// that proxlens did not make.
class Originals {
 public:
  /// `flags` name further files that are read, if they are given.
  Originals(const Call& call, const Batch& batch, const std::vector<std::string>& flags);

  /// Whether the path is an input, or a folder that holds one.
  bool contains(const std::filesystem::path& path) const;
  /// Whether an earlier run has written this output. Throws `Error` if nothing can tell.
  bool is_done(const std::filesystem::path& output) const;
  /// Commits the output. A file that it would destroy is first renamed NAME.EXT.original, with a warning,
  /// unless the call says --overwrite.
  void commit_with_backup(io::PendingOutput& output, const std::filesystem::path& path) const;

 private:
  /// Whether a batch would overwrite a file that lacks proxlens's provenance record.
  bool is_foreign(const std::filesystem::path& output) const;

  const Call& call_;
  bool to_folder_;
  std::set<std::filesystem::path> paths_;
};

/// The provenance record in an output file; empty if it has none.
std::string record_in(const std::filesystem::path& output, const Call& call);

/// Throws `UsageError` if the path of one of the `records` flags collides with an input or another output.
void check_distinct(const Call& call, const Batch& batch, const Originals& originals,
                    std::span<const char* const> records);

Flag overwrite_flag();

}  // namespace proxlens::app
