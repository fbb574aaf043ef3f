#pragma once

/// Which files a call reads and writes, and the care that none of them is lost.

#include <filesystem>
#include <set>

#include "apps/command.hpp"

namespace proxlens::app {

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

/// Makes the output's folder if it is not there.
void make_folder(const Call& call);

/// The files that a call reads, by where they really are.
class Originals {
 public:
  /// `flags` name further files that are read, if they are given.
  Originals(const Call& call, const std::vector<std::filesystem::path>& inputs,
            const std::vector<std::string>& flags);

  bool contains(const std::filesystem::path& path) const;
  /// Whether an earlier run has written this output. In place of an input, that shows by the original.
  bool is_done(const std::filesystem::path& output) const;
  /// Commits the output. If it would replace one of these files, that is first renamed NAME.EXT.original,
  /// with a warning, unless the call says --overwrite.
  void commit_beside(io::PendingOutput& output, const std::filesystem::path& path) const;

 private:
  std::set<std::filesystem::path> places_;
  bool overwrite_;
};

/// Two results at one path would lose one of them, and a record over an input would lose the input. Throws
/// `UsageError` if one of the `records`, which are flags, would do either.
void check_distinct(const Call& call, const Batch& batch, const Originals& originals,
                    const std::vector<std::string>& records);

Flag overwrite_flag();

}  // namespace proxlens::app
