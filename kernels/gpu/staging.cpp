#include "kernels/gpu/staging.hpp"

#include <utility>

namespace proxlens::gpu {

Staging::Staging(Stream stream, cpu::Workers& workers)
    : stream_(std::move(stream)), workers_(workers), copied_{stream_.make_event(), stream_.make_event()} {
  const CurrentDevice current = stream_.select();
  void* memory = nullptr;
  check(cudaHostAlloc(&memory, 2 * kBytes, cudaHostAllocDefault), "pinning the host's memory");
  memory_.reset(memory, cudaFreeHost);
}

void* Staging::reserve(Index bytes) {
  constexpr Index kAlignment = 64;
  if (used_ + bytes > kBytes) {
    check(cudaEventRecord(copied_[half_].get(), stream_.get()), "copying");
    check(cudaEventSynchronize(copied_[1 - half_].get()), "running kernels or copying");
    half_ = 1 - half_;
    used_ = 0;
  }
  return static_cast<char*>(memory_.get()) + half_ * kBytes +
         std::exchange(used_, used_ + round_up(bytes, kAlignment));
}

void Staging::send(const void* region, Index bytes, void* to) const {
  check(cudaMemcpyAsync(to, region, bytes, cudaMemcpyHostToDevice, stream_.get()), "copying");
}

const char* Staging::queue_fetch(const void* from, Index bytes) {
  void* const to = reserve(bytes);
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream_.get()), "copying");
  return static_cast<const char*>(to);
}

const void* Staging::fetch(const void* from, Index bytes) {
  const void* const fetched = queue_fetch(from, bytes);
  stream_.wait();
  return fetched;
}

void Staging::copy_on_host(const char* from, Index bytes, char* to) {
  const int parts = workers_.parts(bytes, bytes / Index{sizeof(float)});
  workers_.run(parts, [&](int part) {
    std::copy(from + bytes * part / parts, from + bytes * (part + 1) / parts, to + bytes * part / parts);
  });
}

void Staging::upload(const void* from, Index bytes, void* to) {
  for (Index done = 0; done < bytes; done += kBytes) {
    const Index size = std::min(kBytes, bytes - done);
    void* const region = reserve(size);
    copy_on_host(static_cast<const char*>(from) + done, size, static_cast<char*>(region));
    send(region, size, static_cast<char*>(to) + done);
  }
}

void Staging::download(const void* from, Index bytes, void* to) {
  const char* staged = queue_fetch(from, std::min(kBytes, bytes));
  char* out = static_cast<char*>(to);
  // One piece has too few huge pages to share their faults among the threads.
  constexpr Index kPage = 4096;
  workers_.for_each(bytes / kPage, bytes / Index{sizeof(float)},
                    [&](Index page, int) { out[page * kPage] = 0; });
  for (Index queued = kBytes; queued < bytes; queued += kBytes, out += kBytes) {
    const char* const next =
        queue_fetch(static_cast<const char*>(from) + queued, std::min(kBytes, bytes - queued));
    check(cudaEventSynchronize(copied_[1 - half_].get()), "running kernels or copying");
    copy_on_host(std::exchange(staged, next), kBytes, out);
  }
  stream_.wait();
  copy_on_host(staged, static_cast<char*>(to) + bytes - out, out);
}

}  // namespace proxlens::gpu
