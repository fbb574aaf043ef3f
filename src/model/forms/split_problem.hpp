#pragma once

#include <functional>
#include <vector>

#include "model/forms/linearised_term.hpp"
#include "model/forms/split_weights.hpp"

namespace proxlens {

/// A model as a `Split`, for ADMM, with the same minimiser under every boundary.
///
/// x is embedded in a periodic grid, where the FFT solves for it. What is not periodic goes into the proxes:
/// the data term counts only the frame and the prior only x's domain. That is all that `unknown` needs. The
/// other boundaries add a term that ties the grid's margin to the domain. A blur that varies is linearised,
/// and takes its boundary with it.
class SplitProblem {
 public:
  SplitProblem(const Model& model, const SplitTuning& tuning);

  void update_splits(double relaxation);
  double solve_for_x(bool measure);
  /// The current x, on its domain and within its range.
  Array result();

 private:
  /// A term g(x) that the back end's own passes do not cover. `prox(s, rho, z)` works on the grid.
  struct OuterTerm {
    using Prox = std::function<void(const Array&, double, Array&)>;

    Prox prox;
    Array state, z;
  };

  Array guess_on_grid(const Extent& frame) const;
  void add_outer_term(OuterTerm::Prox term_prox);
  double change_in_box();
  void linearise();
  void tie_margin();
  void add_prior_by_prox();
  void update_outer_terms(Splitting::Weight weight, double relaxation);

  const Model& model_;
  Backend& backend_;
  ImagePrior::Split split_;
  std::unique_ptr<Splitting> splitting_;
  SplitWeights weights_;
  Splitting::Diagonal rho_;
  Array data_state_, difference_state_, sample_state_, rhs_;
  std::optional<LinearisedTerm> linearised_;
  std::vector<OuterTerm> outer_terms_;
  std::unique_ptr<Remap> crop_;
  Array box_, box_before_;
  Index iterations_ = 0;
};

}  // namespace proxlens
