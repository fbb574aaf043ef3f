#pragma once

/// The list of tasks that restores a frame. The command and Python run it in order, and Dask makes a graph of
/// it.

#include <vector>

#include "solvers/run.hpp"
#include "tiling/tiles.hpp"

namespace proxlens {

struct Task {
  enum Kind {
    survey,      ///< finds the frame's own facts
    scan,        ///< takes the statistics of the window's samples
    background,  ///< estimates the frame's background
    probe,       ///< finds how many iterations tiles of the window's size are to take
    solve,       ///< solves the tile around the window, and writes the window
  };

  Kind kind = solve;
  Window window;
};

/// Tasks that may run in any order or at once. Each needs what all those of the stage before found.
using Stage = std::vector<Task>;

/// How every frame of an image is cut.
struct Schedule {
  Overlap overlap;
  /// The size of a tile's interior; the frame's own if it is solved whole.
  Extent interior;
  bool estimates_background = false;

  bool tiled() const { return interior != overlap.frame(); }
  /// One solve if the frame is whole; otherwise the survey, the scans and the background, the probe, and the
  /// solves.
  std::vector<Stage> stages(Index frame) const;
  /// The boxes that a task reads, for a scheduler to fetch beforehand. Only scans and solves name any: the
  /// others read one box after another as they run.
  std::vector<Window> boxes_read(const Task& task) const;
  /// The pixels that are solved for one frame, halos and the probes of that rule included.
  double pixels_solved(const StoppingRule& rule = {}) const;
};

}  // namespace proxlens
