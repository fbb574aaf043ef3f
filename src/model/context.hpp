#pragma once

#include <functional>
#include <future>
#include <memory>
#include <string>
#include <vector>

#include "kernels/cpu/workers.hpp"
#include "kernels/open.hpp"

namespace proxlens {

/// The back end, threads and memory that jobs run with. None is part of a plan.
struct Machine {
  /// "auto", "cpu", "reference", or the name of a module.
  std::string backend = "auto";
  int device = 0;
  /// 0 means all cores.
  int threads = 0;
  /// In bytes; 0 means what is free.
  Index memory = 0;
  /// Whether `memory` bounds the whole process, files and all, and not just what solving adds to it.
  bool owns_process = false;
  /// Whether a `device` past the last goes on from the first, so that workers can take turns.
  bool round_robin = false;

  static Machine of(const Options& options) {
    return {.backend = options.backend,
            .device = options.device,
            .threads = options.threads,
            .memory = options.memory};
  }
};

/// Ends planning, which has nothing to show before it is done.
class Cancelled : public Error {
 public:
  Cancelled() : Error("cancelled") {}
};

/// What planning and solving share, over one job or a batch: the back ends, progress, cancelling and
/// warnings. It serves one thread at a time.
class Context {
 public:
  explicit Context(Machine machine = {}) : machine_(std::move(machine)) {}

  const Machine& machine() const { return machine_; }

  /// Announces that so many similar jobs will follow, which may make a GPU worth starting.
  void expect_more(Index jobs) { jobs_to_follow_ = jobs; }
  /// Chooses the back end for a job, by its `expected_work`. A GPU starts in the background.
  void select_backend(double work);
  /// The back end last selected, or else that for a small job.
  Backend& backend();
  /// As `backend`, but never the reference, which solves by the plan of `cpu` so that the two can be
  /// compared.
  Backend& planning_backend();
  /// The CPU's, for work in pieces so small that a GPU would spend its time on launches.
  Backend& host_backend();
  /// Does `work`, and again on the CPU if a GPU that nobody asked for fails.
  void with_fallback(const std::function<void()>& work);

  /// How many pieces of work may hold their memory at once. A limit on it was reckoned for one.
  Index lanes() const { return machine_.memory > 0 ? 1 : workers_->threads(); }
  /// Calls `work(i)` for each i below `count`, on the machine's threads. It must not use the context. Then
  /// throws if cancelled.
  void parallel_for(Index count, const std::function<void(Index)>& work);

  /// Calls `work(own, i)` for each i below `count`, side by side, each with a context of its own that has a
  /// share of the CPU.
  void side_by_side(Index count, const std::function<void(Context&, Index)>& work);

  /// Whether the job was cancelled, which it stays until `resume`.
  bool cancelled();
  void resume() { cancelled_ = false; }
  void throw_if_cancelled();
  /// Calls `on_progress`, which may cancel.
  void report_progress(const Progress& progress);

  /// Records a warning, unless it is there already.
  void warn(const std::string& warning);
  std::vector<std::string> take_warnings();

  /// As `Options::progress` and `Options::cancelled`; each may be empty.
  std::function<bool(const Progress&)> on_progress;
  std::function<bool()> should_cancel;

 private:
  BackendChoice requested_choice() const;
  void await_requested();
  bool is_worth_a_gpu(double work) const;
  void give_up_gpu(const std::string& reason);

  Machine machine_;
  std::unique_ptr<cpu::Workers> workers_ = std::make_unique<cpu::Workers>(machine_.threads);
  std::shared_ptr<Backend> cpu_, requested_;
  std::future<std::shared_ptr<Backend>> starting_;
  Backend* selected_ = nullptr;
  Index jobs_to_follow_ = 0;
  bool gpu_failed_ = false, cancelled_ = false;
  std::vector<std::string> warnings_;
};

}  // namespace proxlens
