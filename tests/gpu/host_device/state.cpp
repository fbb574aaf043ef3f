#include "tests/gpu/host_device/state.hpp"

#include <cstdio>
#include <deque>

#include "tests/gpu/host_device/memory.hpp"

namespace host_device {
namespace {

struct Stream {
  int device = current_device();
  std::deque<std::function<void()>> queue;
};

Handles<Stream> streams("work on the default stream, or on one that does not exist");
std::string last_complaint;
cudaError_t fatal_error = cudaSuccess;

cudaError_t complain(const Mistake& mistake) {
  last_complaint = mistake.what();
  std::fprintf(stderr, "host device: %s\n", mistake.what());
  return mistake.code;
}

void run_oldest(Stream& stream) {
  const std::function<void()> work = std::move(stream.queue.front());
  stream.queue.pop_front();
  if (fatal_error != cudaSuccess) return;
  begin_operation();
  try {
    work();
  } catch (const Mistake& mistake) {
    fatal_error = complain(mistake);
  }
}

void drain(Stream& stream) {
  while (!stream.queue.empty()) run_oldest(stream);
}

}  // namespace

Settings& settings() {
  static Settings value;
  return value;
}

Counts& counts() {
  static Counts value;
  return value;
}

std::recursive_mutex& big_lock() {
  static std::recursive_mutex lock;
  return lock;
}

cudaError_t& last_error() {
  thread_local cudaError_t error = cudaSuccess;
  return error;
}

int& current_device() {
  thread_local int device = 0;
  return device;
}

std::int64_t& live_object_count() {
  static std::int64_t count = 0;
  return count;
}

std::int64_t live_objects() { return live_object_count(); }
std::string complaint() { return last_complaint; }

void reset() {
  settings() = {};
  counts() = {};
  last_complaint.clear();
  last_error() = fatal_error = cudaSuccess;
  current_device() = 0;
}

cudaError_t call(cudaError_t failure, const std::function<void()>& body) {
  const std::lock_guard lock(big_lock());
  try {
    if (failure != cudaSuccess) {
      if (fatal_error != cudaSuccess) return fatal_error;
      if (++counts().calls == settings().failing_call) return failure;
    }
    body();
    return fatal_error;
  } catch (const Mistake& mistake) {
    return complain(mistake);
  } catch (const Refusal& refusal) {
    return refusal.code;
  }
}

void create_stream(cudaStream_t* stream) { streams.create(stream); }

void destroy_stream(cudaStream_t stream) {
  drain(streams.at(stream));
  streams.destroy(stream);
}

void enqueue(cudaStream_t handle, std::function<void()> work) {
  constexpr std::size_t kLongestQueue = 1024;  // a real one is finite too
  Stream& stream = streams.at(handle);
  require(stream.device == current_device(), "work for a device that is not the current one",
          cudaErrorInvalidResourceHandle);
  stream.queue.push_back(std::move(work));
  if (stream.queue.size() > kLongestQueue) run_oldest(stream);
}

void wait(cudaStream_t stream) {
  ++counts().waits;
  drain(streams.at(stream));
}

void wait_for_all() {
  ++counts().waits;
  for (auto& [handle, stream] : streams.all()) drain(stream);
}

void run_until(cudaStream_t handle, const std::function<bool()>& done) {
  while (!done() && !streams.at(handle).queue.empty()) run_oldest(streams.at(handle));
}

}  // namespace host_device
