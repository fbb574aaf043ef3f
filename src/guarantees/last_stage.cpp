#include "guarantees/last_stage.hpp"

#include <cmath>

#include "estimate/filters.hpp"
#include "guarantees/peaks.hpp"
#include "model/sensor/noise_levels.hpp"

namespace proxlens {
namespace {

using namespace guarantees;

/// A total of light is known if it is this many times its noise.
constexpr double kKnownLight = 50;

class LastStage {
 public:
  LastStage(const Plan& plan, const Problem& problem)
      : plan_(plan),
        guarantees_(plan.guarantees.value_or(Guarantees{})),
        model_(problem.model()),
        backend_(model_.backend),
        scale_(problem.unit() / plan.sensor.white),
        zero_(plan.origin.data / plan.sensor.white),
        largest_(problem.statistics().largest / problem.unit()),
        comparison_{.low = static_cast<float>((guarantees_.clipping.low - zero_) / scale_),
                    .high = static_cast<float>((guarantees_.clipping.high - zero_) / scale_),
                    .srgb_white = guarantees_.averages_linear ? static_cast<float>(1 / scale_) : 0},
        noise_(backend_.sample_passes(), plan.sensor, 1),
        blur_(plan.blurs() ? model_.blur() : nullptr) {}

  Fit amend(const Window& interior, Array& x) {
    const double least_height = guarantees_.least_peak * model_.contrast;
    if (guarantees_.light && (least_height == 0 || largest_ > model_.level + least_height)) {
      Array blurred = forward(x);
      Blocks blocks(model_, blurred, {comparison_.low, comparison_.high});

      restore_peaks(model_, blocks, {plan_.sensor.spectrum, guarantees_.quantum / scale_, least_height},
                    range().low, std::move(blurred), x);
      keep_in_range(x);
    }

    Blocks blocks = compare(x);
    const Fit before = fit_of(blocks, interior);
    if (!guarantees_.light) return before;
    // What the solver took for an outlier is no light to spread around, and one speck is not to undo all
    // around it.
    const double side = BlockSums::kSide;
    blocks.apply([&](const BlockFields& sums) {
      return Winsorising{sums, static_cast<float>(model_.huber_delta * side * side),
                         static_cast<float>(std::pow(FallbackShare::kEnd * tolerated_residual() * side, 2))};
    });
    const double effective_blocks = blocks.average(plan_.kernel);
    const bool lacked_light = add_missing_light(blocks, effective_blocks, x);
    // A PSF that the user gave is not second-guessed.
    const bool fell_back = (!blur_ || plan_.is_blind()) && fall_back(blocks, x);
    if (!lacked_light && !fell_back) return before;
    keep_in_range(x);
    Fit fit = fit_of(compare(x), interior);
    fit.fell_back = fell_back;
    return fit;
  }

  /// The sums, with chi-squared for their misfit.
  Blocks compare(const Array& x) const {
    Blocks blocks = blur_ || plan_.origin.threshold != 0 ? Blocks(model_, forward(x), comparison_)
                                                         : Blocks(model_, x, comparison_);
    blocks.apply([&](const BlockFields& sums) { return ChiSquared{sums, units(), bool(model_.weights)}; });
    return blocks;
  }

  Fit fit_of(const Blocks& blocks, const Window& interior) const {
    const auto totals = blocks.totals(interior);
    const double unit = comparison_.srgb_white > 0 ? 1 : scale_, samples = totals[BlockSums::count],
                 observed = unit * totals[BlockSums::observed] + samples * zero_;
    return {.samples = samples,
            .chi_squared = totals[BlockSums::misfit],
            .observed = observed,
            .modelled = observed - unit * totals[BlockSums::residual],
            .variance = samples * plan_.sensor.noise * plan_.sensor.noise};
  }

 private:
  /// A x, less the threshold that the solver's background has beyond the true one.
  Array forward(const Array& x) const {
    Array blurred = backend_.allocate(model_.geometry.range);
    if (blur_)
      blur_->apply(x, blurred);
    else
      backend_.axpby(1, x, 0, x, blurred);
    if (const double threshold = plan_.origin.threshold / plan_.sensor.white / scale_; threshold != 0)
      backend_.axpby(1, blurred, -1, filled(backend_, blurred.shape(), static_cast<float>(threshold)),
                     blurred);
    return blurred;
  }

  /// A kernel that was found is never exact, and fusion judges all but its gross failures.
  double tolerated_residual() const {
    constexpr double kBlindErrors = 3;
    return (blur_ && plan_.is_blind() ? kBlindErrors : 1) * guarantees_.expected_residual;
  }

  BlockUnits units() const { return {scale_, zero_, comparison_.srgb_white > 0, noise_}; }

  /// Returns whether any was missing.
  bool add_missing_light(Blocks& means, double effective_blocks, Array& x) const {
    Array gains = backend_.allocate(means.shape());
    ArrayView gains_view = backend_.view(gains);
    const Array offsets = means.map([&](const BlockFields& fields, const Strided<float>& out) {
      return MissingLight{fields, effective_blocks, units(), out, gains_view.samples};
    });
    gains_view = {};
    if (backend_.largest_magnitude(offsets) == 0) return false;
    if (units().is_encoded && backend_.largest_magnitude(gains) > 0) add_in_proportion(gains, x, x);
    add_upsampled(backend_, offsets, BlockSums::kSide, model_.geometry.frame, x);
    return true;
  }

  /// Fades x into the data where it does not explain them. Returns whether there is such a place.
  bool fall_back(Blocks& means, Array& x) const {
    const Array shares = means.map([&](const BlockFields& fields, const Strided<float>& out) {
      return FallbackShare{fields, tolerated_residual(), out};
    });
    if (backend_.largest_magnitude(shares) == 0) return false;
    Array change = model_.start();
    backend_.axpby(1, change, -1, x, change);
    add_in_proportion(shares, change, x);
    return true;
  }

  /// x += factors change, with one factor a block.
  void add_in_proportion(const Array& factors, const Array& change, Array& x) const {
    Array product = upsampled(backend_, factors, BlockSums::kSide, x.shape(), model_.geometry.frame);
    backend_.multiply(1, product, change, product);
    backend_.axpby(1, x, 1, product, x);
  }

  Range range() const {
    return model_.prior.kind->split() == ImagePrior::Split::root ? Range{.low = 0} : model_.prior.range;
  }

  void keep_in_range(Array& x) const {
    if (range() != Range{}) backend_.shrink(x, 0, range(), {&x});
  }

  const Plan& plan_;
  Guarantees guarantees_;
  const Model& model_;
  Backend& backend_;
  /// A value of the model, times `scale_` and plus `zero_`, is in solving units.
  double scale_, zero_, largest_;
  BlockSums comparison_;
  SensorNoise noise_;
  std::unique_ptr<LinearOperator> blur_;
};

}  // namespace

void Fit::add(const Fit& other) {
  samples += other.samples;
  chi_squared += other.chi_squared;
  observed += other.observed;
  modelled += other.modelled;
  variance += other.variance;
  fell_back = fell_back || other.fell_back;
}

std::optional<double> Fit::residual() const {
  return variance > 0 ? std::optional(std::sqrt(chi_squared / samples)) : std::nullopt;
}

std::optional<double> Fit::light() const {
  return observed > kKnownLight * std::sqrt(variance) ? std::optional(modelled / observed) : std::nullopt;
}

Fit last_stage(const Plan& plan, const Problem& problem, const Window& interior, Array& x) {
  return LastStage(plan, problem).amend(interior, x);
}

Fit measure_fit(const Plan& plan, const Problem& problem, const Window& interior, const Array& x) {
  const LastStage stage(plan, problem);
  return stage.fit_of(stage.compare(x), interior);
}

void last_stage_dry_run(const Plan& plan, const Model& model) {
  const auto blur = plan.blurs() ? model.blur() : nullptr;
  std::vector<Array> arrays(plan.guarantees && plan.guarantees->light ? kPeakArrays : 3);
  for (Array& array : arrays) array = model.backend.allocate(model.geometry.domain);
}

}  // namespace proxlens
