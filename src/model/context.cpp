#include "model/context.hpp"

#include <algorithm>
#include <utility>

#include "kernels/cpu/workers.hpp"
#include "kernels/open.hpp"

namespace proxlens {

void Context::select_backend(double work) {
  if (machine_.backend == "cpu" || (machine_.backend == "auto" && work < kWorkThatRepaysAGpu)) {
    selected_ = &cpu();
    return;
  }
  if (!requested_)
    requested_ = open_backend(
        {.name = machine_.backend, .threads = machine_.threads, .device = machine_.device, .work = work});
  selected_ = requested_.get();
}

Backend& Context::backend() {
  if (!selected_) select_backend(0);
  return *selected_;
}

Backend& Context::planning_backend() { return machine_.backend == "reference" ? cpu() : backend(); }

void Context::with_fallback(const std::function<void()>& work) {
  try {
    work();
  } catch (const DeviceMemoryError& error) {
    if (machine_.backend != "auto") throw;
    warn(std::string(error.what()) + "; the CPU took over");
    selected_ = &cpu();
    work();
  }
}

void Context::side_by_side(Index count, const std::function<void(Index)>& work) {
  cpu::Workers workers(machine_.threads);
  workers.run(static_cast<int>(count), [&](int i) { work(i); });
  throw_if_cancelled();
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

Backend& Context::cpu() {
  if (!cpu_) cpu_ = open_backend({.name = "cpu", .threads = machine_.threads});
  return *cpu_;
}

}  // namespace proxlens
