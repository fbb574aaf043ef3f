#pragma once

/// All that planning and running know of a method of restoration. Each method is a folder of `src/methods`.

#include <span>

#include "guarantees/last_stage.hpp"
#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "model/solve.hpp"
#include "proxlens/report.hpp"
#include "tiling/memory_budget.hpp"

namespace proxlens {

struct AdmmStop;
struct Draft;

/// What a method asks of the tiling and the schedule.
struct Requirements {
  Locality locality;
  /// Whether its observation and its result are in the back end's memory, and not in the host's.
  bool takes_device_arrays = false;
  /// Roughly what one sample costs, in iterations of ADMM on one sample.
  double work_per_sample = 0;
  /// The share of that work which the iteration callback sees.
  double iterated_share = 1;
};

/// What is wanted beside the restored samples.
struct Byproducts {
  /// With the objective comes the fit, which a plan with guarantees always gives.
  bool objective = false, residual = false;
  /// Whether the iteration callback may ask for the objective.
  bool trace = false;
  /// For a method that lists stars: the result without them; or their list and no result at all.
  bool starless = false, list_alone = false;
  /// The stars that it is to fit, in the frame's coordinates, and look for no others; or null.
  const std::vector<Star>* known_stars = nullptr;
};

struct TileJob {
  Context& context;
  const Plan& plan;
  const Frames& frames;
  const Tile& tile;
  /// The plan's method for this frame. In a frame that is tiled, its iterations are fixed.
  Method method;
  Byproducts wanted;
  /// Its objective is in solving units.
  IterationCallback callback;
  /// Reports the share that is done of the work after the iterations, and their last objective. Returns false
  /// to cancel.
  std::function<bool(double, double)> proceed;
};

/// The result for a tile's interior.
struct TileResult {
  /// In the image's own units. Each is empty unless it is wanted.
  Samples result, residual, starless;
  Outcome outcome;
  /// In solving units.
  double objective = 0;
  std::optional<double> duality_gap;
  std::vector<Star> stars;
  Fit fit;
  /// Under a plan that fuses, the probability that the result is better than the input.
  double confidence = 0;
};

/// A method of restoration. It has no state: all that it chooses goes into the plan.
class Restorer {
 public:
  virtual ~Restorer() = default;
  /// As the option `prior` spells this method with that prior.
  virtual const char* name(const ImagePrior& prior) const = 0;
  virtual std::span<const RestorerSetting* const> settings() const { return {}; }

  /// Whether it takes a plane of variances or weights.
  virtual bool takes_weights() const { return true; }
  /// Whether it can keep the result within a range, if its prior can.
  virtual bool takes_range() const { return true; }
  /// Whether it can restore several channels as one problem.
  virtual bool joins_channels() const { return true; }
  /// Whether it fills `TileResult::stars`.
  virtual bool lists_stars() const { return false; }

  /// Throws `UsageError` for options that it does not take, whatever the image.
  virtual void check(const Options& /*options*/, bool /*deblurs*/) const {}
  /// Throws `Error` for an image that it does not take.
  virtual void check(const Options& /*options*/, const Inputs& /*inputs*/) const {}
  /// Whether it can run a plan that was read from a file.
  virtual bool accepts(const Plan& /*plan*/) const { return true; }

  /// Gives a new plan the settings that need no sample. `psf` is that of all channels.
  virtual void initialise(const Options& /*options*/, const Kernel& /*psf*/, Plan& /*plan*/) const {}
  /// Whether a low weight in the data term would cost a bright source its flux. A convex denoiser shrinks a
  /// peak by lambda / weight.
  virtual bool needs_even_weights(const Plan& plan) const { return !plan.blurs(); }
  virtual StoppingRule stopping_rule(Solver solver, const AdmmStop& stop) const = 0;
  /// Chooses lambda, and whatever else the user left open. It is not called if lambda is given.
  virtual void choose(Context& context, const Inputs& inputs, const Options& options, Draft& draft) const = 0;
  /// The most memory that `choose` takes.
  virtual Index choosing_bytes(Context& /*context*/, const Options& /*options*/, const Plan& /*plan*/,
                               const Shape& /*frame*/) const {
    return 0;
  }

  virtual Requirements requirements(const Plan& plan) const = 0;
  /// The peak memory of one tile, given the host's bytes that reading it takes.
  virtual MemoryUse footprint(Backend& backend, const Plan& plan, const Tile& tile, const Byproducts& wanted,
                              Index reading) const = 0;
  /// Adds its own fields to a report.
  virtual void describe(const Plan& /*plan*/, Report& /*report*/) const {}

  virtual TileResult restore(const TileJob& job, Observation observation) const = 0;
  /// Iterates on a tile, measuring only its interior, until the callback stops it. Only a method whose rule
  /// has a tolerance is asked.
  virtual void probe(const TileJob& job, Observation observation) const;
};

/// Roughly what restoring these frames costs, in iterations of ADMM on one sample.
double expected_work(const Plan& plan, const Frames& frames);

Overlap overlap_of(const Plan& plan, const Shape& frame);

}  // namespace proxlens
