#pragma once

#include <memory>
#include <string>

#include "core/shape.hpp"

namespace proxlens {

constexpr Index kMiB = 1 << 20;

/// Zeroed memory that starts on a cache line. Large blocks lie on huge pages and cost nothing until touched.
/// Throws `std::bad_alloc`.
std::shared_ptr<void> allocate_zeroed(Index bytes);

template <class T>
std::shared_ptr<T> allocate_zeroed(Index count) {
  return std::static_pointer_cast<T>(allocate_zeroed(count * Index{sizeof(T)}));
}

/// What such a block takes once it is touched.
Index block_bytes(Index bytes);
/// The same for all those that are alive.
Index allocated_bytes();

/// Bytes that this process can still take: the least of what the machine, its cgroup and its limits leave.
Index free_memory();

/// The tightest limit on the cgroups that a file lists or any above them, less what cannot be reclaimed
/// there.
Index cgroup_room(const std::string& memberships, const std::string& root);

/// Bytes that this process holds now, once the heap has given back what it can.
Index resident_memory();
/// From now on the whole process gives large blocks back when it frees them. Kept for reuse, those of one
/// tile after another would fragment the heap.
void forgo_heap_reuse();

}  // namespace proxlens
