#pragma once

/// Runtime support for translated kernels. Includes are minimal, since the kernels are slow to compile.

#include <cstdint>
#include <initializer_list>

namespace host_device {

// PTX's types.
using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using s8 = std::int8_t;
using s16 = std::int16_t;
using s32 = std::int32_t;
using s64 = std::int64_t;
using b8 = u8;
using b16 = u16;
using b32 = u32;
using b64 = u64;
using f32 = float;
using f64 = double;
using pred = bool;

struct Window {
  u8* data;
  u64 size;
};

struct Block {
  u32 index, count, threads;
  Window param, shared;
};

enum class Stop { none, barrier, shuffle, finished };

struct Thread {
  u32 index = 0;
  /// The resume point, or 0 before the thread starts.
  u32 place = 0;
  Stop stop = Stop::none;
  u64* kept = nullptr;
  /// Operands of the pending warp shuffle.
  u32 offered = 0, source_lane = 0, lanes = 0, received = 0;
  bool source_in_range = false;
};

struct Kernel {
  struct Parameter {
    u32 offset, size;
  };

  const char* name;
  Stop (*run)(const Block&, Thread&);
  std::initializer_list<Parameter> parameters;
  u32 shared_bytes;
  /// Whether the kernel has a barrier or a shuffle, and the most registers live across one.
  bool cooperative;
  u32 kept_registers;
};

struct Registration {
  explicit Registration(const Kernel& kernel);
};

/// A device address is a tag, an allocation's number and an offset. The tag makes the host fault on it.
constexpr int kOffsetBits = 40;
constexpr u64 kAddressTag = u64{1} << 62, kMaxAllocations = u64{1} << 16;

/// The allocations by number. While traffic is counted they are empty, so that every access is looked at.
extern Window unwatched_allocations[kMaxAllocations];

/// Checks and counts an access, and throws if it is wrong.
u8* watched_memory(u64 address, u64 size, bool writing);
[[noreturn]] void fault(const char* what);

inline u8* global_memory(u64 address, u64 size, bool writing) {
  const u64 number = (address ^ kAddressTag) >> kOffsetBits, offset = address & ((u64{1} << kOffsetBits) - 1);
  if (number < kMaxAllocations && offset % size == 0 && offset + size <= unwatched_allocations[number].size)
      [[likely]]
    return unwatched_allocations[number].data + offset;
  return watched_memory(address, size, writing);
}

/// Addresses of parameters and of shared memory are 32-bit offsets.
inline u8* locate(const Window& window, u32 offset, u64 size) {
  if (offset % size != 0 || offset + size > window.size)
    fault("an access outside shared memory or the parameters");
  return window.data + offset;
}

template <class T>
T load(const void* at) {
  T value;
  __builtin_memcpy(&value, at, sizeof value);
  return value;
}

template <class T>
void store(void* at, T value) {
  __builtin_memcpy(at, &value, sizeof value);
}

template <class T>
void keep(const Thread& thread, int slot, T value) {
  store(thread.kept + slot, value);
}

template <class T>
T kept(const Thread& thread, int slot) {
  return load<T>(thread.kept + slot);
}

template <class T>
T divisor(T value) {
  if (value == 0) fault("an integer division by zero");
  return value;
}

// PTX clamps the length of a shift, where C++ leaves a long one undefined.
template <class T>
T shift_left(T value, u32 by) {
  return by < 8 * sizeof(T) ? T(u64(value) << by) : 0;
}

template <class T>
T shift_right(T value, u32 by) {
  return by < 8 * sizeof(T) ? value >> by : value >> (8 * sizeof(T) - 1) >> 1;
}

/// `base`, with `count` bits from `first` on replaced by the lowest of `field`.
inline u32 with_bits(u32 field, u32 base, u32 first, u32 count) {
  const u32 mask = shift_left(~shift_left(~0u, count & 0xff), first & 0xff);
  return (base & ~mask) | (shift_left(field, first & 0xff) & mask);
}

inline f32 add_towards_zero(f32 a, f32 b) {
  const f32 sum = a + b, part = sum - a, error = (a - (sum - part)) + (b - part);
  return (sum > 0 ? error < 0 : error > 0) ? __builtin_nextafterf(sum, 0) : sum;
}

/// `bounds` holds the last lane of a segment, and from bit 8 the mask of a segment's number.
inline void offer_down(Thread& thread, u32 value, u32 distance, u32 bounds, u32 lanes) {
  const u32 lane = thread.index % 32, segment = bounds >> 8 & 31;
  const u32 last = (lane & segment) | (bounds & 31 & ~segment), source = lane + distance % 32;
  thread.offered = value;
  thread.source_in_range = source <= last;
  thread.source_lane = thread.source_in_range ? source : lane;
  thread.lanes = lanes;
}

/// PTX saturates, where C++ leaves the conversion undefined.
inline s32 truncated(f32 value) {
  return value >= 0x1p31f ? INT32_MAX : value > -0x1p31f ? s32(value) : value < 0 ? INT32_MIN : 0;
}

f32 from_half(u16 bits);
u16 to_half(f32 value);

/// A 16 x 16 matrix, in global memory if `shared` is null. The stride counts elements.
struct Matrix {
  const Window* shared;
  u64 address;
  u32 stride;
};

// `wmma`, for one lane, which has eight of the sums. A load returns a number that stands for the operand.
u32 load_rows(const Thread& thread, const Matrix& matrix);
u32 load_columns(const Thread& thread, const Matrix& matrix);
void multiply_add(u32 a, u32 b, f32* sums);
void store_sums(const Thread& thread, const Matrix& matrix, const f32* sums);

}  // namespace host_device
