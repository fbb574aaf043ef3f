#include "opt/active_set.hpp"

#include <algorithm>
#include <cmath>

#include "opt/anderson.hpp"

namespace proxlens::opt {
namespace {

/// Violations below this are left alone.
constexpr double kNegligible = ActiveSet::kRule.tolerance / 4;
/// A sum below this fraction of its terms' magnitudes is rounding error.
constexpr double kCancelled = 1e-13;

}  // namespace

ActiveSet::ActiveSet(MatrixView atoms, VectorView target, std::vector<Cost> costs, double ridge)
    : atoms_(atoms),
      costs_(std::move(costs)),
      ridge_(ridge),
      lengths_(atoms.rows),
      y_(atoms.rows),
      w_(-1 * target),
      floor_(1e-10 * norm(target)),
      stalled_(atoms.rows) {
  for (Index i = 0; i < atoms.rows; ++i) lengths_[i] = std::sqrt(dot(row(atoms, i), row(atoms, i)) + ridge);
  price();
}

double ActiveSet::step(bool /*measure*/) {
  if (pivoting_)
    pivot();
  else
    coordinate_descent();
  return price();
}

void ActiveSet::change(VectorView target, double l1_weight) {
  for (Cost& cost : costs_) cost.l1_weight = l1_weight;
  for (Piece& free : free_) free = piece(free.index, free.high > 0 ? 1 : -1);
  w_ = y_ * atoms_ - target;
  stalled_.assign(y_.size(), false);
  price();
}

ActiveSet::Piece ActiveSet::piece(Index i, double direction) const {
  const Cost& h = costs_[i];
  if (h.l1_weight == 0) return {i, h.slope, h.low, h.high};
  const bool positive = (y_[i] != 0 ? y_[i] : direction) > 0;
  return positive ? Piece{i, h.slope + h.l1_weight, 0, h.high} : Piece{i, h.slope - h.l1_weight, h.low, 0};
}

double ActiveSet::descent_rate(Index i, double smooth_gradient) const {
  if (const double up = -(smooth_gradient + piece(i, 1).slope); up > 0 && y_[i] < costs_[i].high) return up;
  if (const double down = -(smooth_gradient + piece(i, -1).slope); down < 0 && y_[i] > costs_[i].low)
    return down;
  return 0;
}

double ActiveSet::scale(Index i) const {
  return lengths_[i] * size_ + std::abs(costs_[i].slope) + costs_[i].l1_weight;
}

bool ActiveSet::inside_a_piece(Index i) const {
  const Piece around = piece(i, 1);
  return around.low < y_[i] && y_[i] < around.high;
}

double ActiveSet::price() {
  size_ = norm(w_) + floor_;
  if (!std::isfinite(size_)) return std::nan("");
  std::vector<std::pair<double, Index>> ranked;
  violation_ = 0;
  for (Index i = 0; i < atoms_.rows; ++i) {
    const double violation = stalled_[i] ? 0 : relative(std::abs(descent_rate(i, gradient(i))), scale(i));
    violation_ = std::max(violation_, violation);
    if (violation > kNegligible) ranked.emplace_back(-violation, i);
  }
  std::sort(ranked.begin(), ranked.end());
  violators_.clear();
  for (const auto& [violation, i] : ranked) violators_.push_back(i);
  work_ += atoms_.rows;
  return violation_;
}

void ActiveSet::coordinate_descent() {
  std::vector<Index> working;
  for (Index i = 0; i < atoms_.rows; ++i)
    if (inside_a_piece(i)) working.push_back(i);
  const Index inside = std::ssize(working);
  for (const Index i : violators_) {
    if (lengths_[i] == 0) return start_pivoting();
    if (!inside_a_piece(i) && std::ssize(working) < inside + max_additions_) working.push_back(i);
  }
  max_additions_ = std::min(2 * max_additions_, atoms_.rows);

  const double rank = std::min(std::ssize(working), ridge_ > 0 ? atoms_.rows : atoms_.columns);
  const double budget = 20.0 * atoms_.rows + square(rank) * (ridge_ > 0 ? 1 + rank / atoms_.columns : 1);
  // While the working set grows, there is no point in solving on it closely.
  const double goal = std::ssize(working) > inside ? std::max(violation_ / 5, kNegligible) : kNegligible;
  Anderson acceleration;
  const auto values = [&] {
    Vector y(working.size());
    for (std::size_t j = 0; j < y.size(); ++j) y[j] = y_[working[j]];
    return y;
  };
  Vector before = values();
  for (int pass = 1; pass <= 100; ++pass) {
    if (work_ > budget) return start_pivoting();
    double worst = 0;
    for (const Index i : working) {
      const Cost& h = costs_[i];
      const double g = gradient(i), curvature = square(lengths_[i]);
      if (curvature == 0) continue;
      const double unshrunk = y_[i] - (g + h.slope) / curvature, level = h.l1_weight / curvature;
      const double next = std::clamp(unshrunk - std::clamp(unshrunk, -level, level), h.low, h.high);
      if (next == y_[i]) continue;
      worst = std::max(worst, relative(std::abs(descent_rate(i, g)), scale(i)));
      add_scaled(w_, next - y_[i], row(atoms_, i));
      y_[i] = next;
    }
    // Besides two passes over its atom, an update costs about as much as one over 500 entries.
    work_ += (2 + 500.0 / atoms_.columns) * std::ssize(working);
    if (worst <= goal) return;
    if (pass % 2 != 0) continue;
    if (const Vector guess = acceleration.next(before, values() - before); acceleration.extrapolated())
      try_extrapolation(working, guess);
    before = values();
  }
}

/// Moves the variables to `guess`, as far as their pieces allow, if that lowers the objective.
void ActiveSet::try_extrapolation(const std::vector<Index>& moving, VectorView guess) {
  Vector ends(moving.size()), shift(w_.size());
  // The change is summed from its own small terms, as a difference of objectives would be lost to rounding.
  double change = 0;
  for (std::size_t j = 0; j < moving.size(); ++j) {
    const Index i = moving[j];
    const Piece around = piece(i, 1);
    ends[j] = inside_a_piece(i) ? std::clamp(guess[j], around.low, around.high) : y_[i];
    const double move = ends[j] - y_[i];
    if (move != 0) add_scaled(shift, move, row(atoms_, i));
    change += move * (around.slope + ridge_ * (y_[i] + move / 2));
  }
  work_ += std::ssize(moving);
  if (!(change + dot(shift, w_) + dot(shift, shift) / 2 < 0)) return;
  for (std::size_t j = 0; j < moving.size(); ++j) y_[moving[j]] = ends[j];
  add_scaled(w_, 1, shift);
}

void ActiveSet::start_pivoting() {
  pivoting_ = true;
  for (Index i = 0; i < atoms_.rows; ++i) {
    if (!inside_a_piece(i) || (ridge_ == 0 && factors_.size() == atoms_.columns)) continue;
    // A nearly dependent atom is left to enter later, as a violator.
    if (UpdatedQr::Split column = split(i); norm(column.orthogonal) > 1e-4 * lengths_[i])
      set_free(piece(i, 1), std::move(column));
  }
  solve_free_variables();
}

void ActiveSet::pivot() {
  // Starting from the true gradient refines away the rounding of earlier pivots.
  for (Index j = 0; j < factors_.size(); ++j) reduced_[j] = gradient(free_[j].index) + free_[j].slope;
  reduced_ = factors_.solve_transposed(std::move(reduced_));
  solve_free_variables();

  // The order of the violators goes stale, so price again once as much has been spent on pivots.
  const double enough = work_ + atoms_.rows;
  for (const Index i : violators_) {
    if (std::ranges::any_of(free_, [i](const Piece& free) { return free.index == i; })) continue;
    const double direction = descent_rate(i, gradient(i));
    ++work_;
    if (std::abs(direction) <= kNegligible * scale(i)) continue;
    if (enter(i, std::copysign(1.0, direction)))
      stalled_.assign(y_.size(), false);
    else
      stalled_[i] = true;
    if (work_ > enough) break;
  }
}

UpdatedQr::Split ActiveSet::split(Index i) const {
  Vector column = copy(row(atoms_, i));
  if (ridge_ > 0) {
    column.resize(atoms_.columns + factors_.size());
    column.push_back(std::sqrt(ridge_));
  }
  return factors_.split(std::move(column));
}

bool ActiveSet::independent(Index i, const UpdatedQr::Split& column) const {
  const double orthogonal = norm(column.orthogonal);
  if (orthogonal > 1e-4 * lengths_[i]) return true;
  const Vector weights = factors_.solve(column.projection);
  double terms = lengths_[i];
  for (Index j = 0; j < factors_.size(); ++j) terms += std::abs(weights[j]) * lengths_[free_[j].index];
  return orthogonal > kCancelled * terms;
}

void ActiveSet::set_free(const Piece& entering, UpdatedQr::Split column) {
  reduced_.push_back((gradient(entering.index) + entering.slope - dot(column.projection, reduced_)) /
                     norm(column.orthogonal));
  factors_.append(std::move(column));
  free_.push_back(entering);
}

void ActiveSet::fix(Index position) {
  work_ += 2 * (factors_.size() - position);
  factors_.remove(position, reduced_);
  if (ridge_ > 0) factors_.remove_row(atoms_.columns + position);
  free_.erase(free_.begin() + position);
}

/// Moves the variables by up to `longest` times the direction, as far as their pieces allow.
ActiveSet::RatioTest ActiveSet::advance(const std::vector<Piece>& moving, VectorView direction,
                                        double longest) {
  const auto end = [&](Index j) { return direction[j] > 0 ? moving[j].high : moving[j].low; };
  RatioTest blocking{longest, -1};
  for (Index j = 0; j < std::ssize(moving); ++j) {
    if (direction[j] == 0) continue;
    if (const double room = (end(j) - y_[moving[j].index]) / direction[j]; room < blocking.step)
      blocking = {room, j};
  }
  if (blocking.step == kInfinity) throw Error("infeasible: no point meets all the constraints");
  for (Index j = 0; j < std::ssize(moving); ++j) {
    double& y = y_[moving[j].index];
    y = j == blocking.position ? end(j)
                               : std::clamp(y + blocking.step * direction[j], moving[j].low, moving[j].high);
  }
  return blocking;
}

/// Takes Newton steps in the free variables, fixing each blocking variable, until a full step is feasible.
void ActiveSet::solve_free_variables() {
  while (true) {
    const RatioTest blocking = advance(free_, -1 * factors_.solve(reduced_), 1);
    for (Index j = 0; j < factors_.size(); ++j) {
      if (reduced_[j] == 0) continue;
      add_scaled(w_, -blocking.step * reduced_[j], VectorView(factors_.q(j)).first(atoms_.columns));
      reduced_[j] *= 1 - blocking.step;
    }
    work_ += factors_.size();
    if (blocking.position < 0) return;
    fix(blocking.position);
  }
}

/// Returns whether y_i could move.
bool ActiveSet::enter(Index i, double direction) {
  const Piece entering = piece(i, direction);
  const double before = y_[i];
  for (bool swapped = false;; swapped = true) {
    UpdatedQr::Split column = split(i);
    work_ += 3 * factors_.size();
    if (independent(i, column)) {
      set_free(entering, std::move(column));
      solve_free_variables();
      return swapped || y_[i] != before || (!free_.empty() && free_.back().index == i);
    }

    // The atom is a combination of the free ones, so along this ray w stays and the objective is linear.
    Vector ray = -direction * factors_.solve(std::move(column.projection));
    ray.push_back(direction);
    std::vector<Piece> moving = free_;
    moving.push_back(entering);
    double rate = 0, rate_terms = 0, terms = 0;
    for (std::size_t j = 0; j < ray.size(); ++j) {
      rate += ray[j] * moving[j].slope;
      rate_terms += std::abs(ray[j]) * scale(moving[j].index);
      terms += std::abs(ray[j]) * lengths_[moving[j].index];
    }
    if (rate >= -100 * kCancelled * rate_terms) return swapped;
    for (Index j = 0; j < factors_.size(); ++j)
      if (std::abs(ray[j]) * lengths_[moving[j].index] < kCancelled * terms) ray[j] = 0;
    const RatioTest blocking = advance(moving, ray, kInfinity);
    if (blocking.position == factors_.size()) return true;
    fix(blocking.position);
  }
}

Method exact_dual_method(MatrixView A, VectorView point, std::vector<Cost> costs) {
  const auto dual = std::make_shared<ActiveSet>(A, point, std::move(costs));
  Method method = make_method(ActiveSet::kRule, dual);
  method.x = [dual] { return Vector(dual->residual().size()) - dual->residual(); };
  return method;
}

}  // namespace proxlens::opt
