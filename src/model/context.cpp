#include "model/context.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <thread>
#include <utility>

namespace proxlens {

void Context::select_backend(double work) {
  selected_ = nullptr;
  if (machine_.backend == "cpu" || requested_ || starting_.valid() || gpu_failed_) return;
  if (machine_.backend != "auto" || (is_worth_a_gpu(work) && has_nvidia_driver()))
    starting_ = std::async(std::launch::async, borrow_backend, requested_choice());
}

BackendChoice Context::requested_choice() const {
  return {.name = machine_.backend == "auto" ? "cuda" : machine_.backend,
          .threads = machine_.threads,
          .device = machine_.device,
          .round_robin = machine_.round_robin};
}

void Context::await_requested() {
  try {
    if (starting_.valid()) requested_ = starting_.get();
  } catch (const Error& error) {
    if (machine_.backend != "auto") throw;
    give_up_gpu(reason_in(error));
  }
}

bool Context::is_worth_a_gpu(double work) const {
  // One core does this much in a second. Memory keeps many cores from doing as many times that.
  constexpr double kWorkInASecond = 1e8, kScaling = 0.75;
  // What a job waits for the GPU: to load CUDA, start the device and plan, or else only for copies and
  // launches.
  constexpr double kColdSeconds = 0.5, kWarmSeconds = 0.005;
  const double speed = kWorkInASecond * std::pow(workers_->threads(), kScaling);
  return work * static_cast<double>(1 + jobs_to_follow_) >=
         speed * (has_idle_backend(requested_choice()) ? kWarmSeconds : kColdSeconds);
}

void Context::give_up_gpu(const std::string& reason) {
  gpu_failed_ = true;
  warn("the GPU cannot be used, so the CPU took over: " + reason + "; `backend=cpu` does not try it");
}

Backend& Context::backend() {
  if (selected_) return *selected_;
  select_backend(0);
  await_requested();
  selected_ = requested_ && !gpu_failed_ ? requested_.get() : &host_backend();
  return *selected_;
}

Backend& Context::planning_backend() { return machine_.backend == "reference" ? host_backend() : backend(); }

void Context::with_fallback(const std::function<void()>& work) {
  try {
    work();
  } catch (const DeviceError& error) {
    if (machine_.backend != "auto") throw;
    if (dynamic_cast<const DeviceMemoryError*>(&error))
      warn(std::string(error.what()) + "; the CPU took over");
    else
      give_up_gpu(error.what());
    selected_ = &host_backend();
    work();
  }
}

void Context::parallel_for(Index count, const std::function<void(Index)>& work) {
  workers_->run(static_cast<int>(count), [&](int i) { work(i); });
  throw_if_cancelled();
}

void Context::side_by_side(Index count, const std::function<void(Context&, Index)>& work) {
  if (count == 1 || lanes() == 1) {
    for (Index i = 0; i < count; ++i) work(*this, i);
    return;
  }
  // Only this thread may ask the caller.
  std::atomic<bool> stops = false;
  const auto is_stopped = [&, owner = std::this_thread::get_id()] {
    if (std::this_thread::get_id() == owner && cancelled()) stops = true;
    return stops.load();
  };
  workers_->run(static_cast<int>(count), [&](int i) {
    Context own({.backend = "cpu", .threads = std::max(workers_->threads() / static_cast<int>(count), 1)});
    own.should_cancel = is_stopped;
    work(own, i);
  });
}

bool Context::cancelled() {
  if (!cancelled_ && should_cancel) cancelled_ = should_cancel();
  return cancelled_;
}

void Context::throw_if_cancelled() {
  if (cancelled()) throw Cancelled();
}

void Context::report_progress(const Progress& progress) {
  if (on_progress && !cancelled_) cancelled_ = !on_progress(progress);
}

void Context::warn(const std::string& warning) {
  if (std::ranges::count(warnings_, warning) == 0) warnings_.push_back(warning);
}

std::vector<std::string> Context::take_warnings() { return std::exchange(warnings_, {}); }

Backend& Context::host_backend() {
  if (!cpu_) cpu_ = open_backend({.name = "cpu", .threads = machine_.threads});
  return *cpu_;
}

}  // namespace proxlens
