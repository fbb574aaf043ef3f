#pragma once

/// One call of deblur or denoise, applied to one file after another.

#include <array>
#include <future>
#include <list>
#include <optional>

#include "apps/batch.hpp"
#include "apps/progress.hpp"
#include "apps/record.hpp"
#include "plan/planning.hpp"
#include "run/execute.hpp"

namespace proxlens::app {

/// The flags that name a file which is read, or one that is written beside the result.
std::vector<std::string> input_file_flags();
inline constexpr std::array kSidecarFlags{"residual", "report", "trace",    "save-plan", "save-psf",
                                          "catalog",  "stars",  "starless", "preview"};

/// A file's result and its sidecar files, written but not yet committed.
struct Restored {
  std::unique_ptr<io::Input> input;
  std::unique_ptr<io::Output> output;
  std::vector<std::shared_ptr<io::PendingOutput>> sidecars;
  /// One for each image that was restored.
  std::vector<ReportEntry> reports;
  Timings timings;

  template <class File>
  File& add_sidecar(std::unique_ptr<File> file) {
    return static_cast<File&>(*sidecars.emplace_back(std::move(file)));
  }
};

class Restoration {
 public:
  /// Checks the call, and reads the files that serve every input.
  Restoration(const Call& call, bool deblurs);

  /// Whether a batch's I/O may overlap solving, which a memory limit does not budget for.
  bool may_overlap() const { return request_.options.memory == 0 && request_.options.threads != 1; }
  /// Restores the first of the items that are `remaining`. `progress` is told what share of the file is done.
  Restored restore(std::span<const Batch::Item> remaining, const std::function<void(double)>& progress);

 private:
  Report restore_image(io::Input& input, const Batch::Item& item, Restored& restored,
                       const std::function<void(double)>& progress);
  Plan plan_for(const Inputs& inputs, const Outputs& outputs);
  void hide_missing(io::Input& input) const;
  std::unique_ptr<io::Input> open(std::span<const Batch::Item> remaining);
  /// The restoration method, as far as the flags determine it.
  const Restorer& restorer() const;
  bool wants_error_image() const;

  const Call& call_;
  bool deblurs_;
  Request request_;
  io::OutputOptions output_options_;
  Context context_;
  std::list<PsfArgument> psfs_;
  /// The values of --background, if it gives one per channel.
  std::vector<double> background_levels_;
  std::optional<Plan> saved_plan_;
  std::array<std::unique_ptr<io::Input>, kPlaneNames.size()> planes_;
  /// The next input, which is decoded in the background.
  std::filesystem::path prefetched_path_;
  std::future<std::unique_ptr<io::Input>> prefetched_;
};

}  // namespace proxlens::app
