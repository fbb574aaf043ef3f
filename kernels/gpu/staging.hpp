#pragma once

#include <array>

#include "core/memory.hpp"
#include "kernels/cpu/workers.hpp"
#include "kernels/gpu/stream.hpp"

namespace proxlens::gpu {

/// Pinned double buffer for all host transfers: the host fills one half while the other is in flight.
class Staging {
 public:
  /// Maximum size of one transfer.
  static constexpr Index kBytes = 4 * kMiB;

  Staging(Stream stream, cpu::Workers& workers);
  Staging(const Staging&) = delete;
  ~Staging() { stream_.drain(); }

  /// Copies of any size, on all the host's threads. The download waits for the stream.
  void upload(const void* from, Index bytes, void* to);
  void download(const void* from, Index bytes, void* to);

  /// Returns a staging region that no queued copy uses, valid until the next call.
  void* reserve(Index bytes);
  /// Queues an asynchronous upload from a region that `reserve` returned.
  void send(const void* region, Index bytes, void* to) const;
  /// Downloads into a staging region and synchronises the stream.
  const void* fetch(const void* from, Index bytes);

 private:
  const char* queue_fetch(const void* from, Index bytes);
  void copy_on_host(const char* from, Index bytes, char* to);

  Stream stream_;
  cpu::Workers& workers_;
  std::shared_ptr<void> memory_;
  /// Events recorded after the last copy from each half.
  std::array<Event, 2> copied_;
  int half_ = 0;
  Index used_ = 0;
};

}  // namespace proxlens::gpu
