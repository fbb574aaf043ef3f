#pragma once

#include <optional>
#include <set>

#include "run/execute.hpp"
#include "run/frame.hpp"
#include "run/tile_reader.hpp"
#include "tiling/probes.hpp"
#include "tiling/tasks.hpp"

namespace proxlens {

/// What the tasks of a frame have found so far, and all its tiles must agree on.
struct FrameSummary {
  std::optional<FrameFacts> facts;
  SampleStatistics statistics;
  /// The iterations that every tile takes, and the stop reason. A frame that is solved whole has none.
  std::optional<Outcome> budget;
  /// Empty unless the frame is tiled and its background is estimated.
  BackgroundMesh::Levels background;

  /// Joins what another task of the same stage found.
  void add(const FrameSummary& other) {
    if (other.facts) facts = other.facts;
    statistics.add(other.statistics);
    if (other.budget) budget = other.budget;
    if (!other.background.empty()) background = other.background;
  }
};

/// Runs tasks one after another, and adds up their reports. It refers to its arguments.
class TaskRunner {
 public:
  /// Progress is reported as a share of `pixels_to_solve`.
  TaskRunner(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
             double pixels_to_solve = 0, double pixels_done = 0);

  /// `known` is what the stage before found. Returns what the next stage needs of this task.
  FrameSummary run(const Task& task, const FrameSummary& known);
  /// The report so far, which lacks the seconds and the warnings.
  Report report() const;
  bool has_written() const { return has_written_; }

 private:
  Outcome probe(const Frame& frame, const Window& window, const FrameSummary& known);
  void solve_probe(const Frame& frame, const Probe& probe, const FrameSummary& known,
                   IterationBudget& budget);
  void write(Frame& frame, const Window& window, const TileResult& restored);
  void restore_window(Frame& frame, const Window& window, const FrameSummary& known);
  /// `own` are the statistics of the tile's samples, which are the frame's unless that is tiled.
  TileJob job_for(const Frame& frame, const Tile& tile, const FrameSummary& known,
                  const SampleStatistics& own);
  /// Adds a tile's result to the report.
  void note(const TileJob& job, const FrameSummary& known, const TileResult& result);
  /// Warns of a frame with no sample, and throws once all have been so.
  void note_empty(Index frame);

  SamplePasses& passes() const;
  Observation read(const Frame& frame, const Tile& tile, const FrameSummary& known);
  IterationCallback progress_callback(double pixels, const StoppingRule& rule);
  /// For the work that follows the iterations of the last `progress_callback`.
  std::function<bool(double, double)> progress_after_iterations(double pixels);

  Context& context_;
  const Plan& plan_;
  const Inputs& inputs_;
  const Outputs& outputs_;
  const Frames frames_;
  const Requirements requirements_;
  const Overlap overlap_;
  Report report_;
  Fit fit_;
  /// The last that was reported.
  Index iteration_ = 0;
  std::set<Index> empty_frames_;
  double pixels_to_solve_, pixels_begun_;
  bool has_written_ = false;
};

}  // namespace proxlens
