/// Sparse matrices applied to rows: across them in vectors, and along them.

#if defined(PROXLENS_SPARSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXLENS_SPARSE_INL
#undef PROXLENS_SPARSE_INL
#else
#define PROXLENS_SPARSE_INL
#endif

#include <span>
#include <vector>

#include "kernels/cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {

struct WeightedRow {
  const float* row;
  float weight;
};

/// out = the weighted sum of the rows, in whole vectors.
void weighted_sum(std::span<const WeightedRow> terms, Index width, float* out);

/// The z and y parts of a `SeparableMap`, which mix whole rows.
class RowMixer {
 public:
  RowMixer(const AxisMatrix& along_z, const AxisMatrix& along_y, int parts);
  /// Writes to `out` the weighted sum of input rows for the output row `at`, in whole vectors: `width`
  /// columns from the aligned column `first`.
  void mix(const Rows& in, const RowPlace& at, int part, Index first, Index width, float* out);

 private:
  AxisMatrix along_z_, along_y_;
  Index max_terms_;
  std::vector<WeightedRow> terms_;
};

/// The x part of a `SeparableMap`. Most of it is usually one diagonal, which is applied in vectors.
class RowMap {
 public:
  explicit RowMap(AxisMatrix matrix);
  void apply(const float* in, float* out) const;

 private:
  AxisMatrix matrix_;
  Index diagonal_begin_ = 0, diagonal_end_ = 0;
  /// The diagonal's weights; empty if all are 1.
  std::vector<float> weights_;
};

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
