#include "opt/checks.hpp"

#include <cmath>

namespace proxlens::opt {
namespace {

void require(bool holds, std::string_view name, std::string_view otherwise) {
  if (!holds) throw UsageError(std::string(name) + " " + std::string(otherwise));
}

void check_count(std::string_view name, std::string_view things, Index count, Index needed) {
  if (count == needed) return;
  throw UsageError(std::string(name) + " has " + std::to_string(count) + " " + std::string(things) +
                   " but needs " + std::to_string(needed));
}

Vector returned(std::string_view name, Vector x, Index size) {
  check_count(name, "entries in the vector that it returned", std::ssize(x), size);
  return x;
}

}  // namespace

void require(bool holds, std::string_view otherwise) {
  if (!holds) throw UsageError(std::string(otherwise));
}

void check_entries(std::string_view name, VectorView x) {
  if (const double size = norm(x); size > 1e-60 && size < 1e60) return;
  for (const double entry : x) require(std::isfinite(entry), name, "has an entry that is not finite");
  require(norm(x, kInfinity) == 0, name, "is too large or too small: scale it to between 1e-60 and 1e60");
}

void check_size(std::string_view name, VectorView x, Index size) {
  check_count(name, "entries", std::ssize(x), size);
}

void check(std::string_view name, VectorView x) {
  require(!x.empty(), name, "is empty");
  check_entries(name, x);
}

void check(std::string_view name, VectorView x, Index size) {
  check_size(name, x, size);
  check(name, x);
}

void check(std::string_view name, MatrixView A) {
  require(A.data != nullptr && A.rows > 0 && A.columns > 0, name, "is empty");
  check_entries(name, entries(A));
}

void check(std::string_view name, MatrixView A, Index columns) {
  check(name, A);
  check_count(name, "columns", A.columns, columns);
}

void check_system(MatrixView A, VectorView b) {
  check("A", A);
  check("b", b, A.rows);
}

void check_not_negative(std::string_view name, double value) {
  require(std::isfinite(value) && value >= 0, name, "must be finite and not negative");
}

void check_positive(std::string_view name, double value) {
  require(std::isfinite(value) && value > 0, name, "must be finite and positive");
}

void check_norm(double p) { require(p == 1 || p == 2 || p == kInfinity, "p must be 1, 2 or infinity"); }

Smooth checked(std::string_view name, const Smooth& f) {
  require(f.value && f.gradient, name, "needs a value and a gradient");
  check_not_negative("modulus", f.modulus);
  if (f.lipschitz) {
    check_positive("lipschitz", *f.lipschitz);
    require(f.modulus <= *f.lipschitz, "modulus cannot exceed lipschitz");
  }
  return {f.value, [=](VectorView x) { return returned(name, f.gradient(x), std::ssize(x)); }, f.lipschitz,
          f.modulus};
}

Proximable checked(std::string_view name, const Proximable& g) {
  require(bool(g.prox), name, "needs a prox");
  return {g.value, [=](VectorView x, double step) { return returned(name, g.prox(x, step), std::ssize(x)); }};
}

StronglyConvex checked(std::string_view name, const StronglyConvex& f) {
  require(f.value && f.argmax, name, "needs a value and an argmax");
  check_positive("modulus", f.modulus);
  return {f.value, [=](VectorView v) { return returned(name, f.argmax(v), std::ssize(v)); }, f.modulus};
}

Operator checked(std::string_view name, const Operator& A) {
  require(A.rows > 0 && A.columns > 0, name, "is empty");
  require(A.apply && A.adjoint, name, "needs apply and adjoint");
  if (A.norm) check_positive("norm", *A.norm);
  Operator safe{A.rows, A.columns, [=](VectorView x) { return returned(name, A.apply(x), A.rows); },
                [=](VectorView y) { return returned(name, A.adjoint(y), A.columns); }, A.norm};
  const Vector x = pseudorandom(A.columns), Ax = safe.apply(x);
  check_entries(name, Ax);
  // A y close to A x keeps the products large beside their rounding.
  const Vector y = Ax + (norm(Ax) / std::sqrt(A.rows)) * pseudorandom(A.rows);
  require(std::abs(dot(Ax, y) - dot(x, safe.adjoint(y))) <= 1e-5 * norm(Ax) * norm(y), name,
          "has an adjoint that does not match its apply");
  return safe;
}

}  // namespace proxlens::opt
