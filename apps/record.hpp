#pragma once

/// What a restoration leaves beside its picture: the closing line, the report and the trace.

#include <string>
#include <utility>
#include <vector>

#include "core/stopwatch.hpp"
#include "io/io.hpp"
#include "proxlens/options.hpp"
#include "proxlens/report.hpp"

namespace proxlens::app {

/// What was chosen and why it stopped.
std::string summary(const Report& report);

/// One object; or for a batch an array of them, each with its "input".
std::string to_json(const std::vector<std::pair<std::string, Report>>& reports, bool batch);

/// The objective at every step, as CSV. Its seconds leave out the time that tracing itself takes.
class Trace {
 public:
  explicit Trace(const std::string& path);

  void add(const Progress& progress);
  void commit() { file_->commit(); }

 private:
  std::unique_ptr<io::TextOutput> file_;
  Stopwatch since_last_row_;
  double seconds_ = 0;
};

}  // namespace proxlens::app
