#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/kernel.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// A sparse matrix that acts along one axis, in compressed rows.
struct AxisMatrix {
  struct Entry {
    Index column;
    double weight;
  };

  Index columns = 0;
  /// Row i holds entries starts[i] up to starts[i + 1].
  std::vector<Index> starts{0};
  std::vector<Entry> entries;

  Index rows() const { return std::ssize(starts) - 1; }
  std::span<const Entry> row(Index i) const {
    return {entries.data() + starts[i], entries.data() + starts[i + 1]};
  }
  /// Adds to the row being built, which `end_row` closes.
  void add(Index column, double weight);
  void end_row() { starts.push_back(std::ssize(entries)); }
  AxisMatrix transposed() const;
  Index bytes() const { return bytes(rows(), std::ssize(entries)); }
  static constexpr Index bytes(Index rows, Index entries) {
    return rows * sizeof(Index) + entries * sizeof(Entry);
  }
};

/// Mz (x) My (x) Mx on each channel: pads, crops, folds and resamples are all of this form.
using SeparableMap = std::array<AxisMatrix, 3>;

SeparableMap transposed(const SeparableMap& map);
inline Index bytes_of(const SeparableMap& map) { return map[kZ].bytes() + map[kY].bytes() + map[kX].bytes(); }

/// out[i] = in[i + shift], with the nearest sample standing in for any that is outside.
SeparableMap shift_map(const Extent& in, const Extent& out, const Extent& shift);

/// The sample that position i of an axis of n samples shows under `boundary`, or -1 for none.
Index boundary_source(Index i, Index n, Boundary boundary);

/// How a blur A, from `domain` to `range`, is a circular convolution on a larger grid. Both x and A x begin
/// at the grid's first sample:
///
///     (A x)[i] = sum over t of kernel[t] * (E x)[(i + anchor - t) mod grid],   E = extension()
struct BlurGeometry {
  BlurGeometry(const Shape& image, const Extent& kernel_size, Boundary edge);
  /// As under `Boundary::unknown`, but x goes at most so far beyond the frame, and is zero past that.
  BlurGeometry(const Shape& image, const Extent& kernel_size, const Extent& beyond);

  /// The sample of x at a position of the grid, or -1 for none. The grid's last positions precede x.
  Index source(int axis, Index position) const;
  SeparableMap extension() const;
  /// Whether the grid has samples outside x that the boundary prescribes.
  bool ties_margin() const { return boundary != Boundary::unknown && grid != domain; }

  Boundary boundary;
  /// Of x: the image's shape, or larger by the kernel less one under `Boundary::unknown`.
  Shape domain;
  /// Of A x: the image's shape.
  Shape range;
  /// In sizes that `fast_size` gives: enough that the blur does not wrap around, unless it should.
  Shape grid;
  Extent anchor{};
  /// How far the blur reaches before x's first sample.
  Extent margin{};
  /// Where the image's frame starts within x.
  Extent frame{};
};

}  // namespace proxlens
