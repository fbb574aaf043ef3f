#pragma once

#include <string_view>

#include "opt/dense.hpp"

/// Each check throws a `UsageError` that names the argument.
namespace proxlens::opt {

void require(bool holds, std::string_view otherwise);

/// Finite, and of a size whose fourth power neither overflows nor vanishes.
void check_entries(std::string_view name, VectorView x);
void check_size(std::string_view name, VectorView x, Index size);
/// Not empty, and with such entries.
void check(std::string_view name, VectorView x);
void check(std::string_view name, VectorView x, Index size);
void check(std::string_view name, MatrixView A);
void check(std::string_view name, MatrixView A, Index columns);

void check_not_negative(std::string_view name, double value);
void check_positive(std::string_view name, double value);
/// p is 1, 2 or infinity.
void check_norm(double p);

/// The same term, but refusing to return a vector of the wrong length. `name` must outlive it.
Smooth checked(std::string_view name, const Smooth& f);
Proximable checked(std::string_view name, const Proximable& g);
StronglyConvex checked(std::string_view name, const StronglyConvex& f);
/// Also tries <A x, y> = <x, A^T y>, since a wrong adjoint converges to a wrong answer.
Operator checked(std::string_view name, const Operator& A);

}  // namespace proxlens::opt
