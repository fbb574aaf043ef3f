#include "guarantees/last_stage.hpp"

#include <cmath>

#include "core/srgb.hpp"
#include "guarantees/light.hpp"
#include "guarantees/peaks.hpp"

namespace proxlens {
namespace {

using namespace guarantees;

struct Parameters {
  /// Between these residuals, over the expected one, the result fades into the data.
  static constexpr double kFallbackStart = 3, kFallbackEnd = 6;
  /// A photograph keeps its peaks too if they are this many times its contrast, as the sun is in linear
  /// floats.
  static constexpr double kVeryBright = 50;
  /// The largest factor on encoded values. More would lift the shadows beside lost highlights.
  static constexpr double kMaxGain = 1.25;
  /// A total of light is known if it is this many times its noise.
  static constexpr double kKnownLight = 50;
};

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
        blur_(plan.blurs() ? model_.blur() : nullptr) {}

  Fit amend(const Window& interior, Array& x) {
    const bool is_very_bright = !blur_ && guarantees_.light && plan_.sensor.white == 1 &&
                                largest_ > model_.level + Parameters::kVeryBright * model_.contrast;
    if (guarantees_.peaks || is_very_bright) {
      Array blurred = forward(x);
      const Blocks blocks(model_, blurred, {comparison_.low, comparison_.high});
      const double least_contrast = guarantees_.peaks ? 0 : Parameters::kVeryBright / 10 * model_.contrast;
      restore_peaks(model_, blocks, {plan_.sensor.spectrum, guarantees_.quantum / scale_, least_contrast},
                    range().low, std::move(blurred), x);
      keep_in_range(x);
    }

    const Blocks blocks = compare(x);
    const LocalMean mean(blocks.size(), plan_.kernel);
    // What the solver took for an outlier is no light to spread around.
    const BlockMap light = guarantees_.light ? missing_light(blocks, mean, model_.huber_delta) : BlockMap();
    // A PSF that the user gave is not second-guessed.
    const BlockMap unexplained =
        guarantees_.light && (!blur_ || plan_.is_blind()) ? fallback_shares(blocks, mean) : BlockMap();
    if (light.empty() && unexplained.empty()) return fit_of(blocks, interior);
    if (!light.empty()) {
      if (comparison_.srgb_white > 0)
        add_under_tone_curve(light, blocks, mean, x);
      else
        backend_.axpby(1, x, 1, on_domain(light), x);
    }
    if (!unexplained.empty()) {
      Array change = model_.start();
      backend_.axpby(1, change, -1, x, change);
      backend_.multiply(1, change, on_domain(unexplained), change);
      backend_.axpby(1, x, 1, change, x);
    }
    keep_in_range(x);
    Fit fit = fit_of(compare(x), interior);
    fit.fell_back = !unexplained.empty();
    return fit;
  }

  Blocks compare(const Array& x) const {
    return blur_ || plan_.origin.threshold != 0 ? Blocks(model_, forward(x), comparison_)
                                                : Blocks(model_, x, comparison_);
  }

  Fit fit_of(const Blocks& blocks, const Window& interior) const {
    Extent first = interior.start, count = interior.size;
    for (const int axis : {kY, kX}) {
      first[axis] /= BlockSums::kSide;
      count[axis] = ceil_div(count[axis], BlockSums::kSide);
    }
    Fit fit;
    const double unit = comparison_.srgb_white > 0 ? 1 : scale_;
    for_each_sample({blocks.channels(), count}, [&](Index c, Extent at) {
      for (const int axis : {kZ, kY, kX}) at[axis] += first[axis];
      const double samples = blocks(BlockSums::count, c)[at],
                   observed = unit * blocks(BlockSums::observed, c)[at] + samples * zero_;
      fit.add({.samples = samples,
               .chi_squared = chi_squared(blocks, c, at),
               .observed = observed,
               .modelled = observed - unit * blocks(BlockSums::residual, c)[at],
               .variance = samples * plan_.sensor.noise * plan_.sensor.noise});
    });
    return fit;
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

  /// Adds linear light to encoded values, by an offset and a gain. Noise under a tone curve shifts a mean by
  /// less than its own size, so any more was lost in bright detail, and as an offset would fog the shadows
  /// beside it.
  void add_under_tone_curve(const BlockMap& light, const Blocks& blocks, const LocalMean& mean,
                            Array& x) const {
    BlockMap offsets = light, gains = light;
    bool scales = false;
    for (Index c = 0; c < blocks.channels(); ++c) {
      const Raster sums = mean(blocks(BlockSums::observed, c)), counts = mean(blocks(BlockSums::count, c));
      for_each_position(blocks.size(), [&](const Extent& at) {
        const float observed = sums[at] / std::max(counts[at], 1.f);
        const double target = linear_to_srgb(observed), level = linear_to_srgb(observed - light[c][at]);
        const double noise = std::sqrt(plan_.sensor.variance_at(target)),
                     offset = std::clamp(target - level, -noise, noise);
        const double gain = offset != target - level && level > 0 ? (target - offset) / level : 1;
        offsets[c][at] = static_cast<float>(offset / scale_);
        gains[c][at] = static_cast<float>(std::clamp(gain, 1 / Parameters::kMaxGain, Parameters::kMaxGain));
        scales = scales || gain != 1;
      });
    }
    if (scales) backend_.multiply(1, x, on_domain(gains), x);
    backend_.axpby(1, x, 1, on_domain(offsets), x);
  }

  Array on_domain(const BlockMap& map) const {
    return upsampled(backend_, map, model_.geometry.domain, model_.geometry.frame);
  }

  Range range() const {
    return model_.prior.kind->split() == ImagePrior::Split::root ? Range{.low = 0} : model_.prior.range;
  }

  void keep_in_range(Array& x) const {
    if (range() != Range{}) backend_.shrink(x, 0, range(), {&x});
  }

  double chi_squared(const Blocks& blocks, Index channel, const Extent& at) const {
    const Sensor& sensor = plan_.sensor;
    const float count = blocks(BlockSums::count, channel)[at];
    if (count == 0 || sensor.noise == 0) return 0;
    double variance = sensor.noise * sensor.noise;
    if (!model_.weights && !sensor.variance.empty()) {
      const float mean = blocks(BlockSums::observed, channel)[at] / count;
      variance = sensor.variance(comparison_.srgb_white > 0 ? linear_to_srgb(mean) : scale_ * mean + zero_);
    }
    return scale_ * scale_ * blocks(BlockSums::misfit, channel)[at] / variance;
  }

  /// How far each block is to go back to the data, from 0 to 1; empty if none is.
  BlockMap fallback_shares(const Blocks& blocks, const LocalMean& mean) const {
    // So that one speck does not undo all around it.
    const double most =
        std::pow(Parameters::kFallbackEnd * guarantees_.expected_residual * BlockSums::kSide, 2);
    Raster misfit(blocks.size()), count(blocks.size());
    for_each_sample({blocks.channels(), blocks.size()}, [&](Index c, const Extent& at) {
      misfit[at] += static_cast<float>(std::min(chi_squared(blocks, c, at), most));
      count[at] += blocks(BlockSums::count, c)[at];
    });
    Raster share = mean(misfit);
    combine(share, mean(count), [&](float sum, float samples) {
      const double residual = std::sqrt(sum / std::max(samples, 1.f)) / guarantees_.expected_residual;
      return static_cast<float>(std::clamp(
          (residual - Parameters::kFallbackStart) / (Parameters::kFallbackEnd - Parameters::kFallbackStart),
          0.0, 1.0));
    });
    return std::ranges::max(share.values) > 0 ? BlockMap(blocks.channels(), share) : BlockMap();
  }

  const Plan& plan_;
  Guarantees guarantees_;
  const Model& model_;
  Backend& backend_;
  /// A value of the model, times `scale_` and plus `zero_`, is in solving units.
  double scale_, zero_, largest_;
  BlockSums comparison_;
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
  return observed > Parameters::kKnownLight * std::sqrt(variance) ? std::optional(modelled / observed)
                                                                  : std::nullopt;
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
  const bool may_restore_peaks =
      plan.guarantees && (plan.guarantees->peaks || (!blur && plan.sensor.white == 1));
  std::vector<Array> arrays(may_restore_peaks ? kPeakArrays : 3);
  for (Array& array : arrays) array = model.backend.allocate(model.geometry.domain);
}

}  // namespace proxlens
