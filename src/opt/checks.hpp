#pragma once

#include <string_view>

#include "opt/dense.hpp"

/// Each check throws a `UsageError` that names the argument.
namespace proxlens::opt {

void require(bool holds, std::string_view otherwise);

/// Requires finite entries, and a norm whose fourth power neither overflows nor underflows.
void check_entries(std::string_view name, VectorView x);
void check_size(std::string_view name, VectorView x, Index size);
/// Requires a non-empty argument that passes `check_entries`.
void check(std::string_view name, VectorView x);
void check(std::string_view name, VectorView x, Index size);
void check(std::string_view name, MatrixView A);
void check(std::string_view name, MatrixView A, Index columns);
/// Checks "A", and a "b" with an entry for each of its rows.
void check_system(MatrixView A, VectorView b);

void check_not_negative(std::string_view name, double value);
void check_positive(std::string_view name, double value);
/// Requires p to be 1, 2 or infinity.
void check_norm(double p);

/// Wraps a term to reject returned vectors of the wrong length. `name` must outlive the result.
Smooth checked(std::string_view name, const Smooth& f);
Proximable checked(std::string_view name, const Proximable& g);
StronglyConvex checked(std::string_view name, const StronglyConvex& f);
/// Wraps an operator and runs the adjoint test <A x, y> = <x, A^T y>: a wrong adjoint fails silently.
Operator checked(std::string_view name, const Operator& A);

}  // namespace proxlens::opt
