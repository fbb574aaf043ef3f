#pragma once

/// The variational method: minimise data_term(A x, b) + lambda R(x), for any `ImagePrior` R.

#include "model/problem.hpp"
#include "plan/restorer.hpp"

namespace proxlens::methods {

class Variational : public Restorer {
 public:
  const char* name(const ImagePrior& prior) const override { return prior.name(); }

  using Restorer::check;
  void check(const Options& options, const Inputs& inputs) const override;
  StoppingRule stopping_rule(Solver solver, const AdmmStop& stop) const override;
  void choose(Context& context, const Inputs& inputs, const Options& options, Draft& draft) const override;
  Index choosing_bytes(Context& context, const Options& options, const Plan& plan,
                       const Shape& frame) const override;

  Requirements requirements(const Plan& plan) const override;
  MemoryUse footprint(Backend& backend, const Plan& plan, const Tile& tile, const Byproducts& wanted,
                      Index reading) const override;

  TileResult restore(const TileJob& job, Observation observation) const override;
  void probe(const TileJob& job, Observation observation) const override;

  /// Turns the minimiser x into the result. `problem` is null in a dry run, which only counts memory.
  virtual void postprocess(const Plan& /*plan*/, const Model& /*model*/, const Problem* /*problem*/,
                           const Inference::Proceed& /*proceed*/, Array& /*x*/) const {}

 protected:
  // For a method that takes the minimiser only as its start.

  /// Whether trial solves may tune lambda for the minimiser's mean squared error.
  virtual bool tunes_lambda(const Plan& plan) const { return plan.prior.kind->minimises_mse(); }
  virtual Solution solve(const Model& model, const Method& method, const IterationCallback& callback) const {
    return proxlens::solve(model, method, callback);
  }

 private:
  struct BackendBytes;

  bool tries_lambdas(const Options& options, const Plan& plan) const;
  BackendBytes dry_run(const MemorySizes& sizes, const Plan& plan, Method method, const Byproducts& wanted,
                       const Tile& tile) const;
  /// Fills in all of `found` but its samples.
  Array solve_tile(const TileJob& job, const Problem& problem, TileResult& found) const;
};

}  // namespace proxlens::methods
