#include "model/forms/split_problem.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/run.hpp"

namespace proxlens {
namespace {

using enum ImagePrior::Split;

/// Extends an axis of n samples, which begins at `frame`, around a periodic one by blending its two ends.
AxisMatrix blended_extension(Index n, Index period, Index frame) {
  AxisMatrix matrix{.columns = n};
  for (Index position = 0; position < period; ++position) {
    const Index i = wrap(position - frame, period);
    const double share = i < n ? 0 : static_cast<double>(i - n + 1) / (period - n + 1);
    matrix.add(std::min(i, n - 1), 1 - share);
    if (share > 0) matrix.add(0, share);
    matrix.end_row();
  }
  return matrix;
}

/// The mean of each sample's copies in an extension.
SeparableMap mean_of_copies(const SeparableMap& extension) {
  SeparableMap map = transposed(extension);
  for (AxisMatrix& matrix : map)
    for (Index i = 0; i < matrix.rows(); ++i)
      for (Index entry = matrix.starts[i]; entry < matrix.starts[i + 1]; ++entry)
        matrix.entries[entry].weight /= static_cast<double>(matrix.row(i).size());
  return map;
}

std::unique_ptr<Splitting> make_splitting(const Model& model) {
  const BlurGeometry& geometry = model.geometry;
  const PsfField& psf = model.psf;
  const Penalty penalty = model.prior.penalty().value_or(Penalty{});
  return psf.varies() ? model.backend.make_splitting(geometry, psf.envelope(geometry), penalty)
                      : model.backend.make_splitting(geometry, psf.central(), penalty);
}

}  // namespace

SplitProblem::SplitProblem(const Model& model, const SplitTuning& tuning)
    : model_(model),
      backend_(model.backend),
      split_(model.prior.kind->split()),
      splitting_(make_splitting(model)),
      weights_(model, tuning),
      rho_(weights_.at(0)) {
  if (model.psf.varies())
    linearise();
  else
    data_state_ = guess_on_grid({});
  if (const auto penalty = model.prior.penalty())
    difference_state_ = backend_.allocate(field_shape(*penalty, model.geometry.grid));
  if (split_ == samples || model.prior.range != Range{}) sample_state_ = guess_on_grid(model.geometry.frame);
  if (split_ == prox) add_prior_by_prox();
  if (!linearised_ && model.geometry.ties_margin()) tie_margin();
}

void SplitProblem::update_splits(double relaxation) {
  const PriorTerm& prior = model_.prior;
  const Splitting::Diagonal before = std::exchange(rho_, weights_.at(iterations_));
  const Splitting::Weight identity{before.identity, rho_.identity};
  if (linearised_)
    linearised_->update({before.data, rho_.data}, relaxation, rhs_);
  else
    splitting_->update_data(data_state_, model_.data_term(), {before.data, rho_.data}, relaxation);
  update_outer_terms(identity, relaxation);
  const auto present = [](Array& array) { return array ? &array : nullptr; };
  splitting_->update_priors(
      {present(difference_state_), prior.lambda, {before.differences, rho_.differences}},
      {present(sample_state_), split_ == samples ? prior.lambda : 0, prior.range, identity}, present(rhs_),
      relaxation);
}

double SplitProblem::solve_for_x(bool measure) {
  const auto identities = static_cast<double>(outer_terms_.size() + (sample_state_ ? 1 : 0));
  const double ridge = linearised_ ? rho_.data * linearised_->ridge() : 0;
  const double change = splitting_->solve(
      {rho_.data, difference_state_ ? rho_.differences : 0, identities * rho_.identity + ridge}, measure);
  const double moved = measure && model_.measured_box ? change_in_box() : std::sqrt(change);
  ++iterations_;
  // The first x has none before it to be measured against.
  return iterations_ > 1 && measure ? model_.relative(moved) : kUnmeasured;
}

/// How far x would have moved in the whole frame, at the rate that it did in the measured box.
double SplitProblem::change_in_box() {
  const BlurGeometry& geometry = model_.geometry;
  const Shape box{geometry.range.channels, model_.measured_box->size};
  if (!crop_) {
    Extent start = model_.measured_box->start;
    for (const int axis : {kZ, kY, kX}) start[axis] += geometry.frame[axis];
    crop_ = backend_.make_remap(shift_map(geometry.grid.size, box.size, start));
    box_ = backend_.allocate(box);
    box_before_ = backend_.allocate(box);
  }
  std::swap(box_, box_before_);
  crop_->apply(splitting_->x(), box_);
  return backend_.distance(box_, box_before_) * std::sqrt(1.0 * geometry.range.pixels() / box.pixels());
}

Array SplitProblem::result() {
  if (iterations_ == 0) return model_.start();
  const PriorTerm& prior = model_.prior;
  const Shape& domain = model_.geometry.domain;
  Array x = backend_.allocate(domain);
  // A sparse prior's own split has the exact zeros.
  const Array& from = split_ == samples ? sample_state_
                      : split_ == prox  ? outer_terms_[0].z
                                        : splitting_->x();
  backend_.make_remap(shift_map(from.shape().size, domain.size, {}))->apply(from, x);
  if (sample_state_)
    backend_.shrink(x, split_ == samples ? prior.lambda / rho_.identity : 0, prior.range, {&x});
  return x;
}

Array SplitProblem::guess_on_grid(const Extent& frame) const {
  const BlurGeometry& geometry = model_.geometry;
  SeparableMap map;
  for (const int axis : {kZ, kY, kX})
    map[axis] = blended_extension(geometry.range.size[axis], geometry.grid.size[axis], frame[axis]);
  Array spread = backend_.allocate(geometry.grid);
  backend_.make_remap(map)->apply(model_.guess(), spread);
  return spread;
}

void SplitProblem::add_outer_term(OuterTerm::Prox term_prox) {
  if (!rhs_) rhs_ = backend_.allocate(model_.geometry.grid);
  outer_terms_.push_back(
      {std::move(term_prox), guess_on_grid(model_.geometry.frame), backend_.allocate(rhs_.shape())});
  OuterTerm& term = outer_terms_.back();
  term.prox(term.state, rho_.identity, term.z);
}

/// The proximal term is centred on x, so x must start at the guess.
void SplitProblem::linearise() {
  rhs_ = guess_on_grid(model_.geometry.frame);
  splitting_->set_data_rhs(0, rhs_);
  splitting_->update_priors({}, {}, &rhs_, 0);
  splitting_->solve({.identity = 1}, /*measure=*/false);
  linearised_.emplace(model_, *splitting_);
}

/// The projection on the grids that are the boundary's extension of some x.
void SplitProblem::tie_margin() {
  const SeparableMap extension = model_.geometry.extension();
  add_outer_term([average = std::shared_ptr(backend_.make_remap(mean_of_copies(extension))),
                  extend = std::shared_ptr(backend_.make_remap(extension)),
                  x = std::make_shared<Array>(backend_.allocate(model_.geometry.domain))](const Array& s,
                                                                                          double, Array& z) {
    average->apply(s, *x);
    extend->apply(*x, z);
  });
}

/// Takes the prox of the domain's part of the grid, and leaves the rest.
void SplitProblem::add_prior_by_prox() {
  const Shape& domain = model_.geometry.domain;
  const SeparableMap window = shift_map(model_.geometry.grid.size, domain.size, {});
  add_outer_term(
      [this, crop = std::shared_ptr(backend_.make_remap(window)),
       pad = std::shared_ptr(backend_.make_remap(transposed(window))),
       prior = std::shared_ptr(model_.regulariser(NestedSolver{})),
       x = std::make_shared<Array>(backend_.allocate(domain)),
       shrunk = std::make_shared<Array>(backend_.allocate(domain))](const Array& s, double rho, Array& z) {
        crop->apply(s, *x);
        prior->prox(*x, model_.prior.lambda / rho, {shrunk.get()});
        backend_.axpby(1, *shrunk, -1, *x, *x);
        pad->apply(*x, z);
        backend_.axpby(1, s, 1, z, z);
      });
}

void SplitProblem::update_outer_terms(Splitting::Weight weight, double relaxation) {
  const double carry = weight.rho_before / weight.rho;
  double keep = linearised_ ? 1 : 0;
  for (OuterTerm& term : outer_terms_) {
    backend_.axpby(carry, term.state, 1 - relaxation - carry, term.z, term.state);
    backend_.axpby(1, term.state, relaxation, splitting_->x(), term.state);
    term.prox(term.state, weight.rho, term.z);
    backend_.axpby(keep, rhs_, 2 * weight.rho, term.z, rhs_);
    backend_.axpby(1, rhs_, -weight.rho, term.state, rhs_);
    keep = 1;
  }
}

}  // namespace proxlens
