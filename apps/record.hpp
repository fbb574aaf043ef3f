#pragma once

/// A restoration's reporting: the closing line, the JSON report, the star catalogue and the trace.

#include <string>
#include <vector>

#include "core/stopwatch.hpp"
#include "io/io.hpp"
#include "proxlens/options.hpp"
#include "proxlens/report.hpp"

namespace proxlens::app {

struct ReportEntry {
  std::string input;
  /// Which image of the file, if several were restored.
  std::string hdu;
  Report report;
};

/// Describes the noise, the prior and lambda.
std::string choices(const Report& report);
/// The closing line: `choices`, the solver, and why it stopped.
std::string summary(const Report& report);

/// The JSON report: one object, or an array of objects that each have an "input".
std::string to_json(const std::vector<ReportEntry>& entries, bool as_list);

/// An input whose result a resumed batch found done.
struct Skipped {
  std::string input, record;
};

/// The array for a batch that was resumed. Each skipped input keeps its entries from the `earlier` report;
/// where a run was cut off before it wrote one, the entry has only the record that the result holds.
std::string resumed_json(const std::vector<ReportEntry>& entries, const std::vector<Skipped>& skipped,
                         std::string_view earlier);

/// The stars of each image of one file, as CSV.
std::string catalog_of(const std::vector<ReportEntry>& images);

/// The objective at every iteration, as CSV. Its seconds leave out the time that tracing itself takes.
class Trace {
 public:
  explicit Trace(io::TextOutput& file);

  void add(const Progress& progress);

 private:
  io::TextOutput& file_;
  Stopwatch since_last_row_;
  double seconds_ = 0;
  Index iteration_ = 0;
};

/// The seconds that one file's phases took. Formats that are streamed are read and written while solving.
struct Timings {
  double opening = 0, planning = 0, solving = 0, closing = 0;
};
std::string describe(const Timings& timings);

}  // namespace proxlens::app
