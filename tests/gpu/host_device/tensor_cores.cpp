/// Half precision and `wmma`. A fragment's layout is unspecified, so here a lane holds eight sums of one row.
/// An operand's registers hold only a number, under which the values that the lane needs are kept.

#include <cuda_fp16.h>

#include <array>
#include <vector>

#include "tests/gpu/host_device/kernel.hpp"

namespace host_device {
namespace {

constexpr u32 kSide = 16, kOwn = 8, kAlignment = 32;

struct Operand {
  u32 number = 0;
  /// Of A, the lane's row; of B, its columns, indexed by row and then column.
  std::array<f32, kSide * kOwn> values{};
};

std::array<Operand, 32> operands;
u32 loads = 0;

const std::vector<f32> kHalves = [] {
  std::vector<f32> all;
  for (u32 bits = 0; bits <= 0xffff; ++bits) all.push_back(__half2float(__ushort_as_half(bits)));
  return all;
}();

u32 own_row(const Thread& thread) { return thread.index % 32 / 2; }
u32 own_column(const Thread& thread) { return thread.index % 2 * kOwn; }

/// Line `line` of a matrix, whose alignment is checked as the PTX manual states it.
u8* line_of(const Matrix& matrix, u32 line, u32 element_bytes) {
  if (matrix.address % kAlignment != 0 || matrix.stride * element_bytes % 16 != 0)
    fault("a misaligned matrix");
  const u64 first = matrix.address + u64{line} * matrix.stride * element_bytes,
            last = first + kSide * element_bytes - 16;
  const auto piece = [&](u64 address) {
    return matrix.shared ? locate(*matrix.shared, address, 16) : global_memory(address, 16, false);
  };
  piece(last);
  return piece(first);
}

Operand& next_operand() {
  ++loads;
  Operand& operand = operands[loads % operands.size()];
  operand.number = loads;
  return operand;
}

const f32* values_of(u32 number) {
  const Operand& operand = operands[number % operands.size()];
  if (operand.number != number) fault("an operand that was kept for longer than the host device can");
  return operand.values.data();
}

}  // namespace

f32 from_half(u16 bits) { return kHalves[bits]; }
u16 to_half(f32 value) { return __half_as_ushort(__float2half_rn(value)); }

u32 load_rows(const Thread& thread, const Matrix& matrix) {
  Operand& operand = next_operand();
  const u8* row = line_of(matrix, own_row(thread), sizeof(u16));
  for (u32 k = 0; k < kSide; ++k) operand.values[k] = from_half(load<u16>(row + k * sizeof(u16)));
  return operand.number;
}

u32 load_columns(const Thread& thread, const Matrix& matrix) {
  Operand& operand = next_operand();
  for (u32 n = 0; n < kOwn; ++n) {
    const u8* column = line_of(matrix, own_column(thread) + n, sizeof(u16));
    for (u32 k = 0; k < kSide; ++k)
      operand.values[k * kOwn + n] = from_half(load<u16>(column + k * sizeof(u16)));
  }
  return operand.number;
}

void multiply_add(u32 a, u32 b, f32* __restrict sums) {
  const f32 *row = values_of(a), *columns = values_of(b);
  for (u32 k = 0; k < kSide; ++k)
    for (u32 n = 0; n < kOwn; ++n) sums[n] += row[k] * columns[k * kOwn + n];
}

void store_sums(const Thread& thread, const Matrix& matrix, const f32* sums) {
  u8* row = line_of(matrix, own_row(thread), sizeof(f32));
  for (u32 n = 0; n < kOwn; ++n) store(row + (own_column(thread) + n) * sizeof(f32), sums[n]);
}

}  // namespace host_device
