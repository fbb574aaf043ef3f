#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "core/kernel.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// A sparse matrix that acts along one axis, in CSR format.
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

/// out[i] = in[i + shift], with edge replication outside the input.
SeparableMap shift_map(const Extent& in, const Extent& out, const Extent& shift);

/// Source index of position i on an axis of n samples under `boundary`, or -1 for none.
template <class Integer>
constexpr Integer boundary_source(Integer i, std::type_identity_t<Integer> n, Boundary boundary) {
  if (i >= 0 && i < n) return i;
  switch (boundary) {
    case Boundary::periodic: return (i % n + n) % n;
    case Boundary::reflect: return mirrored(i, n);
    default: return -1;
  }
}

/// A rank-1 term of the kernel: the outer product of profiles along z, y and x.
using Factors = std::array<std::vector<double>, 3>;

/// The kernel as the product of its marginals, if it is that to within float's precision.
std::optional<Factors> separated(const Kernel& kernel);

/// Embeds a blur A, from `domain` to `range`, in a circular convolution on a larger grid. Both x and A x
/// begin at the grid's first sample:
///
///     (A x)[i] = sum over t of kernel[t] * (E x)[(i + anchor - t) mod grid],   E = extension()
struct BlurGeometry {
  BlurGeometry(const Shape& image, const Extent& kernel_size, Boundary edge);
  /// Like `Boundary::unknown`, but x extends at most `beyond` past the frame and is zero further out.
  static BlurGeometry narrow(const Shape& image, const Extent& kernel_size, const Extent& beyond);
  /// Any window of the blur of an x that is zero outside its domain.
  static BlurGeometry zero_padded(const Shape& domain, const Extent& range, const Extent& kernel_size,
                                  const Extent& anchor);

  /// The sample of x at a position of the grid, or -1 for none. The grid's last positions precede x.
  Index source(int axis, Index position) const;
  SeparableMap extension() const;
  /// Whether the grid has samples outside x that the boundary prescribes.
  bool ties_margin() const { return boundary != Boundary::unknown && grid != domain; }

  Boundary boundary;
  /// Shape of x: the image's, or larger by the kernel size minus one under `Boundary::unknown`.
  Shape domain;
  /// Shape of A x: the image's.
  Shape range;
  /// The FFT grid, padded to `fast_size` so that only a periodic blur wraps around.
  Shape grid;
  Extent anchor{};
  /// How far the blur reaches before x's first sample.
  Extent margin{};
  /// Where the image's frame starts within x.
  Extent frame{};
};

}  // namespace proxlens
