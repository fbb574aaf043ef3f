#include "kernels/cpu/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/remap.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/passes-inl.hpp"
#include "kernels/cpu/sparse-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

/// Sums several vectors at once, to hide the latency of the additions.
template <int kVectors>
HWY_INLINE void sum_block(std::span<const WeightedRow> terms, Index x, float* out) {
  Vec sums[kVectors];
  PROXLENS_UNROLL for (Vec& sum : sums) sum = zero();
  for (const WeightedRow& term : terms) {
    const Vec weight = hn::Set(Tag(), term.weight);
    PROXLENS_UNROLL for (int i = 0; i < kVectors; ++i) sums[i] =
        MulAdd(weight, load(term.row + x + i * kLanes), sums[i]);
  }
  PROXLENS_UNROLL for (int i = 0; i < kVectors; ++i) store(sums[i], out + x + i * kLanes);
}

Index longest_row(const AxisMatrix& matrix) {
  Index longest = 0;
  for (Index i = 0; i < matrix.rows(); ++i) longest = std::max(longest, std::ssize(matrix.row(i)));
  return longest;
}

/// The columns that a matrix reads, from an aligned one.
struct Columns {
  explicit Columns(const AxisMatrix& matrix) {
    if (matrix.entries.empty()) return;
    const auto [low, high] = std::ranges::minmax(matrix.entries, {}, &AxisMatrix::Entry::column);
    first = low.column / kWidest * kWidest;
    count = high.column + 1 - first;
  }

  AxisMatrix of(AxisMatrix matrix) const {
    for (AxisMatrix::Entry& entry : matrix.entries) entry.column -= first;
    return matrix;
  }

  Index first = 0, count = 1;
};

class SparseRemap : public Remap {
 public:
  SparseRemap(Workers& workers, const SeparableMap& map)
      : workers_(workers),
        size_{map[kZ].rows(), map[kY].rows(), map[kX].rows()},
        columns_(map[kX]),
        mixer_(map[kZ], map[kY], workers.threads()),
        along_x_(columns_.of(map[kX])),
        lines_(lines_shape(workers, map)) {}

  /// Each thread's mixed row, and its mapped one.
  static Shape lines_shape(const Workers& workers, const SeparableMap& map) {
    return OwnedRows::scratch(std::max(Columns(map[kX]).count, map[kX].rows()), 2, workers.threads());
  }

  void apply(const Array& in, Array& out) override {
    const Rows rows(out);
    workers_.for_each(rows.count(), out.shape().samples(),
                      [&](Index row, int part) { map_row(in, RowPlace(out.shape(), row), part, rows[row]); });
  }

  void accumulate(const Array& in, const Extent& start, Array& out) override {
    const Shape window{in.shape().channels, size_};
    workers_.for_each(Rows::count_of(window), window.samples(), [&](Index row, int part) {
      const RowPlace at(window, row);
      float* const mapped = lines_(1, 0, part);
      float* const sum = Rows(out)(at.channel, start[kZ] + at.z, start[kY] + at.y) + start[kX];
      map_row(in, at, part, mapped);
      std::transform(mapped, mapped + window.width(), sum, sum, std::plus());
    });
  }

 private:
  void map_row(const Rows& in, const RowPlace& at, int part, float* out) {
    float* const mixed = lines_(0, 0, part);
    mixer_.mix(in, at, part, columns_.first, columns_.count, mixed);
    along_x_.apply(mixed, out);
  }

  Workers& workers_;
  Extent size_;
  Columns columns_;
  RowMixer mixer_;
  RowMap along_x_;
  OwnedRows lines_;
};

}  // namespace

void weighted_sum(std::span<const WeightedRow> terms, Index width, float* out) {
  Index x = 0;
  for (; x + 7 * kLanes < width; x += 8 * kLanes) sum_block<8>(terms, x, out);
  for (; x + kLanes < width; x += 2 * kLanes) sum_block<2>(terms, x, out);
  if (x < width) sum_block<1>(terms, x, out);
}

RowMixer::RowMixer(const AxisMatrix& along_z, const AxisMatrix& along_y, int parts)
    : along_z_(along_z),
      along_y_(along_y),
      max_terms_(longest_row(along_z) * longest_row(along_y) + kWidest),  // avoids false sharing
      terms_(max_terms_ * parts) {}

void RowMixer::mix(const Rows& in, const RowPlace& at, int part, Index first, Index width, float* out) {
  WeightedRow* const begin = &terms_[part * max_terms_];
  WeightedRow* end = begin;
  for (const auto& z : along_z_.row(at.z))
    for (const auto& y : along_y_.row(at.y))
      *end++ = {in(at.channel, z.column, y.column) + first, static_cast<float>(z.weight * y.weight)};
  weighted_sum({begin, end}, width, out);
}

RowMap::RowMap(AxisMatrix matrix) : matrix_(std::move(matrix)) {
  for (Index begin = 0, end = 0; begin < matrix_.rows(); begin = std::max(end, begin + 1)) {
    for (end = begin; end < matrix_.rows() && matrix_.row(end).size() == 1; ++end)
      if (matrix_.row(end)[0].column - end != matrix_.row(begin)[0].column - begin) break;
    if (end - begin > diagonal_end_ - diagonal_begin_) {
      diagonal_begin_ = begin;
      diagonal_end_ = end;
    }
  }
  for (Index i = diagonal_begin_; i < diagonal_end_; ++i)
    weights_.push_back(static_cast<float>(matrix_.row(i)[0].weight));
  if (std::ranges::count(weights_, 1.f) == std::ssize(weights_)) weights_ = std::vector<float>();
}

void RowMap::apply(const float* in, float* out) const {
  const auto multiply = [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      double sum = 0;
      for (const auto& entry : matrix_.row(i)) sum += entry.weight * in[entry.column];
      out[i] = static_cast<float>(sum);
    }
  };
  multiply(0, diagonal_begin_);
  multiply(diagonal_end_, matrix_.rows());
  if (diagonal_end_ == 0) return;
  const float* const from = in + matrix_.row(diagonal_begin_)[0].column;
  if (weights_.empty())
    std::copy_n(from, diagonal_end_ - diagonal_begin_, out + diagonal_begin_);
  else
    std::transform(weights_.begin(), weights_.end(), from, out + diagonal_begin_, std::multiplies());
}

std::unique_ptr<Remap> make_remap(Workers& workers, const SeparableMap& map) {
  return std::make_unique<SparseRemap>(workers, map);
}

Index remap_bytes(const Workers& workers, const SeparableMap& map) {
  return bytes_of(map) + Rows::bytes(SparseRemap::lines_shape(workers, map));
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
