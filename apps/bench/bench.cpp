#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "apps/bench/cases.hpp"
#include "apps/bench/peak.hpp"
#include "apps/command.hpp"
#include "apps/progress.hpp"
#include "apps/study/page.hpp"
#include "core/memory.hpp"
#include "kernels/open.hpp"
#include "plan/options/checks.hpp"
#include "proxlens/proxlens.hpp"

namespace proxlens::app {
namespace {

using namespace bench;
using Results = std::vector<std::vector<float>>;

/// Tolerances relative to a result's largest value. A solver accumulates rounding error over iterations.
constexpr double kPassTolerance = 1e-4, kSolverTolerance = 1e-3;

/// One case on one back end. A figure that was not measured is NaN.
struct Row {
  std::string name, backend, size;
  bool solver = false, agrees = true;
  Index samples = 0;
  Cost cost;
  double seconds = NAN, with_transfers = NAN, baseline_seconds = NAN, difference = NAN;
  double bandwidth = NAN, share_of_copy = NAN, share_of_peak = NAN;
};

bool is_device(const Backend& backend) { return backend.name() != "cpu" && backend.name() != "reference"; }
/// Whether the back end is GPU code emulated on the CPU, whose timings are meaningless.
bool is_emulated(const Backend& backend) { return backend.name().ends_with("-host"); }

/// Parses "512", "480x640" or "32x256x256".
Shape parse_size(const std::string& text) {
  std::vector<Index> sides = to_integers("sizes", split(text, 'x'), 1, 1 << 20);
  if (sides.size() > 3) throw UsageError(fmt::format("--sizes: '{}' has more than three axes", text));
  if (sides.size() == 1) sides.push_back(sides[0]);
  Shape shape;
  std::ranges::copy_backward(sides, shape.size.end());
  return shape;
}

std::string size_text(const Shape& shape) {
  return fmt::format("{}{}x{}", shape.depth() > 1 ? fmt::format("{}x", shape.depth()) : "", shape.height(),
                     shape.width());
}

/// The least time per run over a few batches, each long enough to time. `first` is the warm-up's time.
double best_time(Backend& backend, const Work& work, double first) {
  constexpr double kBatchSeconds = 2e-3, kBudgetSeconds = 0.25;
  const int batches = is_emulated(backend) ? 1 : 7;
  double best = HUGE_VAL;
  const Stopwatch spent;
  for (int batch = 0; batch < batches && spent.seconds() < kBudgetSeconds; ++batch) {
    const int runs = work.between ? 1 : std::clamp(kBatchSeconds / (batch == 0 ? first : best), 1.0, 1000.0);
    const double seconds = backend.time([&] {
      for (int run = 0; run < runs; ++run) work.run();
    });
    best = std::min(best, seconds / runs);
    if (work.between) work.between();
  }
  return best;
}

/// The first run gives the results and warms up; the rest are timed.
Results measure(Backend& backend, const Case& test, const TestImages& inputs, Row& row) {
  Workspace space(backend, inputs);
  const Work work = test.prepare(space);
  const double first = backend.time(work.run);
  if (work.between) work.between();
  if (work.finish) work.finish();
  Results results = space.results();

  // The reference's long runs have nothing to warm up, and are too slow to repeat.
  row.seconds = backend.name() == "reference" && first > 0.02 ? first : best_time(backend, work, first);
  if (is_device(backend)) {
    std::vector<float> host = inputs.images[0];
    const auto view = Strided<float>::packed(host.data(), space.shape);
    const auto round_trip = [&] {
      backend.upload(view, 1, space.x);
      work.run();
      backend.download(space.x, {}, 1, view);
    };
    row.with_transfers = best_time(backend, {round_trip, work.between}, HUGE_VAL);
  }
  if (is_emulated(backend)) row.seconds = row.with_transfers = NAN;
  return results;
}

/// The largest error, relative to the largest value of its result; infinite if any value is not finite.
double difference(const Results& actual, const Results& expected) {
  double worst = 0;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    double largest = 0, max_error = 0;
    for (std::size_t j = 0; j < expected[i].size(); ++j) {
      const double gap = std::abs(actual[i][j] - expected[i][j]);
      if (!std::isfinite(gap)) return HUGE_VAL;
      largest = std::max<double>(largest, std::abs(expected[i][j]));
      max_error = std::max(max_error, gap);
    }
    worst = std::max(worst, largest > 0 ? max_error / largest : max_error);
  }
  return worst;
}

std::string duration(double seconds) {
  if (std::isnan(seconds)) return "";
  if (seconds < 1e-3) return fmt::format("{:.1f} us", 1e6 * seconds);
  return seconds < 1 ? fmt::format("{:.2f} ms", 1e3 * seconds) : fmt::format("{:.2f} s", seconds);
}

std::string figure(double value, int decimals, const char* unit = "") {
  return std::isnan(value) ? "" : fmt::format("{:.{}f}{}", value, decimals, unit);
}

/// Empty columns are dropped.
study::Table to_table(std::span<const Row> rows, const std::string& baseline) {
  study::Table table{{rows[0].size, "back end", "time", "with transfers", baseline, "speed-up", "difference",
                      "GB/s", "of copy", "of peak", "verdict"}};
  for (const Row& row : rows)
    table.push_back({row.name, row.backend, duration(row.seconds), duration(row.with_transfers),
                     duration(row.baseline_seconds), figure(row.baseline_seconds / row.seconds, 1, "x"),
                     std::isnan(row.difference) ? "" : fmt::format("{:.1e}", row.difference),
                     figure(row.bandwidth / 1e9, 1), figure(100 * row.share_of_copy, 0, "%"),
                     figure(100 * row.share_of_peak, 0, "%"),
                     std::isnan(row.difference) ? ""
                     : row.agrees               ? "agrees"
                                                : "DISAGREES"});
  for (Index column = std::ssize(table[0]) - 1; column >= 0; --column)
    if (std::all_of(table.begin() + 1, table.end(), [&](const auto& cells) { return cells[column].empty(); }))
      for (auto& cells : table) cells.erase(cells.begin() + column);
  return table;
}

using Json = nlohmann::ordered_json;

/// A NaN is written as null.
Json json_of(const Row& row) {
  return {{"name", row.name},
          {"kind", row.solver ? "solver" : "pass"},
          {"backend", row.backend},
          {"size", row.size},
          {"samples", row.samples},
          {"seconds", row.seconds},
          {"seconds_with_transfers", row.with_transfers},
          {"baseline_seconds", row.baseline_seconds},
          {"speedup", row.baseline_seconds / row.seconds},
          {"difference", row.difference},
          {"agrees", std::isnan(row.difference) ? Json() : Json(row.agrees)},
          {"bytes_per_sample", row.cost.bytes},
          {"flops_per_sample", row.cost.flops},
          {"bytes_per_second", row.bandwidth},
          {"share_of_copy", row.share_of_copy},
          {"share_of_peak", row.share_of_peak}};
}

class Benchmark {
 public:
  explicit Benchmark(const Call& call)
      : call_(call),
        options_(call.options()),
        iterations_(call.integer("iterations", 1, 1000000).value_or(10)) {
    check_options(options_, true);
    for (const std::string& size : split(call.get("sizes", "128,512"))) shapes_.push_back(parse_size(size));
    const std::vector<Case> known = all_cases({}, iterations_);
    if (call.has("only")) only_ = split(call.get("only"));
    for (const std::string& name : only_)
      if (std::ranges::count(known, name, &Case::name) == 0)
        throw UsageError(
            fmt::format("--only: there is no pass or solver '{}'; bench --sizes 8 lists them", name));
    const Index bytes_per_sample = call.has("no-reference") ? 128 : 400;
    for (const Shape& shape : shapes_)
      if (shape.samples() > free_memory() / bytes_per_sample)
        throw Error(fmt::format("--sizes: {} is too large for the memory that is free", size_text(shape)));
  }

  int run() {
    const auto file = call_.has("json") ? io::create_text(call_.get("json")) : nullptr;
    open_backends();
    for (const Shape& shape : shapes_) {
      const std::size_t first = rows_.size();
      run_size(shape);
      fmt::print("\n{}", study::to_text(to_table(std::span(rows_).subspan(first), backends_[0]->name())));
      std::fflush(stdout);
    }
    if (file) file->append(to_json()), file->commit();
    const auto wrong = std::ranges::find(rows_, false, &Row::agrees);
    if (wrong == rows_.end()) return 0;
    throw Error(fmt::format("{} on {} disagrees with {} at {}; {} in all disagree", wrong->name,
                            wrong->backend, backends_[0]->name(), wrong->size,
                            std::ranges::count(rows_, false, &Row::agrees)));
  }

 private:
  /// The first back end is the baseline that the others are compared with.
  void open_backends() {
    const auto open = [&](const std::string& name) {
      if (std::ranges::count(backends_, name, &Backend::name) == 0)
        backends_.push_back(open_backend({name, options_.threads, options_.device}));
    };
    if (!call_.has("no-reference")) open("reference");
    for (const std::string& name : split(call_.get("backend", "auto"))) {
      open(name == "auto" ? "cpu" : name);
      try {
        if (name == "auto") open("cuda");
      } catch (const Error& error) {
        no_gpu_ = reason_in(error);
      }
    }
    for (const auto& backend : backends_) {
      if (backend->name() == "cpu") peak_ = peak_flops(options_.threads);
      fmt::print("{}: {}{}\n", backend->name(), backend->description(),
                 backend->name() == "cpu" ? fmt::format(", {:.0f} GFLOP/s at most", peak_ / 1e9)
                 : is_emulated(*backend)  ? "; not a GPU, so no speed is shown"
                                          : "");
    }
    if (!no_gpu_.empty()) fmt::print("No GPU is timed: {}\n", no_gpu_);
    fmt::print("A solver's time is for its set-up and {} iteration{}.\n", iterations_,
               iterations_ == 1 ? "" : "s");
    std::fflush(stdout);
  }

  void run_size(const Shape& shape) {
    const TestImages inputs(shape);
    std::vector<Case> cases = all_cases(shape, iterations_);
    std::erase_if(cases, [&](const Case& test) {
      return !only_.empty() && test.name != "copy" && std::ranges::count(only_, test.name) == 0;
    });
    std::vector<double> copy_bandwidths(backends_.size());
    ProgressBar bar;
    double all_flops = 1, flops_done = 0;
    for (const Case& test : cases) all_flops += test.cost.flops;
    for (const Case& test : cases) {
      Results expected;
      double baseline_seconds = NAN;
      for (std::size_t i = 0; i < backends_.size(); ++i) {
        Backend& backend = *backends_[i];
        const bool reference = backend.name() == "reference";
        Row row{test.name, backend.name(), size_text(shape), test.solver, true, shape.samples(), test.cost};
        Results actual = measure(backend, test, inputs, row);
        if (reference) row.cost.bytes *= sizeof(double) / double{sizeof(float)};
        row.bandwidth = row.cost.bytes * row.samples / row.seconds;
        if (test.name == "copy") copy_bandwidths[i] = row.bandwidth;
        row.share_of_copy = row.bandwidth / copy_bandwidths[i];
        if (backend.name() == "cpu") row.share_of_peak = row.cost.flops * row.samples / row.seconds / peak_;
        if (i == 0) {
          expected = std::move(actual);
          baseline_seconds = row.seconds;
        } else {
          if (!is_emulated(backend)) row.baseline_seconds = baseline_seconds;
          row.difference = difference(actual, expected);
          row.agrees = row.difference <= options_.tolerance.value_or(
                                             test.solver || test.half ? kSolverTolerance : kPassTolerance);
        }
        if (!reference || i > 0 || backends_.size() == 1) rows_.push_back(std::move(row));
      }
      bar.update((flops_done += test.cost.flops) / all_flops);
    }
  }

  std::string to_json() const {
    Json all{{"version", version()},
             {"iterations", iterations_},
             {"baseline", backends_[0]->name()},
             {"no_gpu", no_gpu_.empty() ? Json() : Json(no_gpu_)},
             {"backends", Json::array()},
             {"results", Json::array()}};
    for (const auto& backend : backends_)
      all["backends"].push_back({{"name", backend->name()},
                                 {"description", backend->description()},
                                 {"peak_flops", backend->name() == "cpu" ? peak_ : NAN}});
    for (const Row& row : rows_) all["results"].push_back(json_of(row));
    return all.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
  }

  const Call& call_;
  Options options_;
  Index iterations_;
  std::vector<Shape> shapes_;
  std::vector<std::string> only_;
  std::vector<std::unique_ptr<Backend>> backends_;
  std::string no_gpu_;
  double peak_ = NAN;
  std::vector<Row> rows_;
};

}  // namespace

Command bench_command() {
  std::vector<Flag> flags{
      {"sizes", "LIST", "squares, pictures or volumes, such as 512,480x640,32x128x128 (128,512)"},
      {"only", "LIST", "the passes and solvers to run, by their names in the table; by default all"},
      {"backend", "LIST", "by default cpu, and cuda if there is a GPU"},
      {"no-reference", "", "leave out the slow reference, and hold the other back ends to the first"},
      {"iterations", "N", "iterations of each solver (10)"},
      {"tolerance", "T",
       "the largest difference that agrees (1e-4 for a pass, 1e-3 for a solver or the network)"},
      {"json", "FILE", "every figure, with each case's bytes and flops"}};
  return {
      .name = "bench",
      .summary = "Time every back end, and check it against the reference",
      .examples =
          "  proxlens bench\n  proxlens bench --sizes 4096 --no-reference --iterations 100 --json bench.json",
      .flags = with_options(std::move(flags), {"device", "threads"}),
      .run = [](const Call& call) { return Benchmark(call).run(); }};
}

}  // namespace proxlens::app
