#pragma once

#include <array>

#include "core/memory.hpp"
#include "kernels/gpu/stream.hpp"

namespace proxlens::gpu {

/// Pinned memory, through which all copies to and from the host pass. It has two halves, so that the host
/// fills one while the other is on its way.
class Staging {
 public:
  /// The most that one copy takes.
  static constexpr Index kBytes = 2 * kMiB;

  explicit Staging(Stream stream);
  Staging(const Staging&) = delete;
  ~Staging() { stream_.drain(); }

  /// Room that no queued copy uses. It is the caller's until the next call.
  void* room(Index bytes);
  /// Queues a copy from that room, and does not wait for it.
  void send(const void* room, Index bytes, void* to) const;
  /// Waits for the stream. The result is in such a room.
  const void* fetch(const void* from, Index bytes);

 private:
  Stream stream_;
  std::shared_ptr<void> memory_;
  /// After the last copy of each half.
  std::array<Event, 2> left_;
  int half_ = 0;
  Index used_ = 0;
};

}  // namespace proxlens::gpu
