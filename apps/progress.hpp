#pragma once

#include "core/stopwatch.hpp"

namespace proxlens::app {

/// A bar with the time left, on standard error if that is a terminal. Quick jobs never show it.
class ProgressBar {
 public:
  ProgressBar();
  ~ProgressBar() { clear(); }
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  void update(double fraction);
  /// Makes way for a message.
  void clear();

 private:
  Stopwatch stopwatch_;
  bool on_terminal_, shown_ = false;
  double next_draw_ = 0.25;
};

}  // namespace proxlens::app
