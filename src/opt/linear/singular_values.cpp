#include "opt/linear/singular_values.hpp"

#include <algorithm>

#include "opt/linear/decompositions.hpp"
#include "opt/linear/updated_qr.hpp"

namespace proxlens::opt {
namespace {

/// Singular vectors tracked beyond those above the threshold.
constexpr Index kOversampling = 8;

Matrix orthonormalised(MatrixView spanning) {
  UpdatedQr factors;
  Matrix basis(0, spanning.columns);
  for (Index i = 0; i < spanning.rows; ++i) {
    UpdatedQr::Split parts = factors.split(copy(row(spanning, i)));
    if (!(norm(parts.orthogonal) > 1e-14 * norm(row(spanning, i)))) continue;
    factors.append(std::move(parts));
    basis.append(factors.q(basis.rows));
  }
  return basis;
}

}  // namespace

double nuclear_norm_of(MatrixView Z) {
  if (Z.rows < Z.columns) return nuclear_norm_of(transposed(Z));
  // The lengths |Z v| are accurate where the roots of small eigenvalues are not.
  const Matrix images = product(symmetric_eigenpairs(gram(Z)).vectors, transposed(Z));
  double sum = 0;
  for (Index i = 0; i < images.rows; ++i) sum += norm(row(images, i));
  return sum;
}

Vector SingularValueThresholder::apply(MatrixView Z, double threshold, bool may_track) {
  const Matrix flipped = transposed(Z);
  const bool is_tall = Z.rows >= Z.columns;
  const MatrixView tall = is_tall ? Z : flipped, wide = is_tall ? flipped : Z;

  Eigenpairs pairs;
  exact_ = true;
  if (may_track && leading_.rows > 0) {
    const Matrix basis = orthonormalised(product(product(leading_, wide), tall));
    if (basis.rows > 0) {
      pairs = symmetric_eigenpairs(gram(transposed(product(basis, wide))));
      pairs.vectors = product(pairs.vectors, basis);
      // If every value found exceeds the threshold, others may too.
      exact_ = pairs.values.back() > square(threshold);
    }
  }
  if (exact_) pairs = symmetric_eigenpairs(gram(tall));

  const Index rank =
      std::ranges::count_if(pairs.values, [&](double value) { return value > square(threshold); });
  const Index tracked = std::min(rank + kOversampling, pairs.vectors.rows);
  leading_ = 3 * tracked <= tall.columns ? Matrix(rows(pairs.vectors, 0, tracked)) : Matrix();
  // Random directions maintain the oversampling as the rank grows.
  for (Index i = tracked; leading_.rows > 0 && i < rank + kOversampling; ++i)
    leading_.append(VectorView(pseudorandom(tall.columns + i)).last(tall.columns));

  const MatrixView right = rows(pairs.vectors, 0, rank);
  Matrix left = product(right, wide);
  for (Index i = 0; i < rank; ++i) {
    const double value = norm(left[i]);
    left.scale_row(i, value > threshold ? 1 - threshold / value : 0);
  }
  return (is_tall ? product(transposed(left), right) : product(transposed(right), left)).entries;
}

}  // namespace proxlens::opt
