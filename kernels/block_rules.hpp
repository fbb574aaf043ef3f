#pragma once

/// The last stage's formulas on `BlockSums`. Each is called with a channel and a block, on the host or the
/// GPU.

#include <variant>

#include "kernels/block_sums.hpp"
#include "kernels/sensor_rules.hpp"

namespace proxlens {

/// `BlockSums`, or their local means.
struct BlockFields {
  constexpr float& operator()(BlockSums::Field field, Index channel, const Extent& at) const {
    return all(field * channels + channel, at);
  }

  Strided<float> all;
  Index channels;
};

/// How a model's values relate to the sensor's noise, which is in solving units.
struct BlockUnits {
  /// A value of the model, times `scale` and plus `zero`, is in solving units.
  double scale, zero;
  /// Whether light is summed beneath sRGB's tone curve.
  bool is_encoded;
  NoiseLevels noise;
};

/// Turns the misfit into chi-squared.
struct ChiSquared {
  PROXLENS_HOST_DEVICE void operator()(Index c, const Extent& at) const {
    const float count = sums(BlockSums::count, c, at), mean = sums(BlockSums::observed, c, at) / count;
    float& misfit = sums(BlockSums::misfit, c, at);
    if (count == 0 || units.noise.typical == 0) {
      misfit = 0;
      return;
    }
    const double variance =
        is_weighted || units.noise.knots == 1
            ? units.noise.typical
            : units.noise.variance(units.is_encoded ? linear_to_srgb(mean) : units.scale * mean + units.zero);
    misfit = static_cast<float>(units.scale * units.scale * misfit / variance);
  }

  BlockFields sums;
  BlockUnits units;
  bool is_weighted;
};

/// Bounds what one block can add to a local mean.
struct Winsorising {
  constexpr void operator()(Index c, const Extent& at) const {
    float &residual = sums(BlockSums::residual, c, at), &misfit = sums(BlockSums::misfit, c, at);
    residual = residual > most_residual    ? most_residual
               : residual < -most_residual ? -most_residual
                                           : residual;
    misfit = misfit > most_misfit ? most_misfit : misfit;
  }

  BlockFields sums;
  float most_residual, most_misfit;
};

/// The light that a result x lacks, as x' = (1 + gain) x + offset.
struct MissingLight {
  static constexpr double kSignificance = 1;  // standard errors of a local mean
  /// How far a Gaussian sample lies beyond the level that clipped it, in standard deviations, where that
  /// level is one to two from the mean.
  static constexpr double kMeanExcess = 0.5;
  /// The largest factor on encoded values. More would lift the shadows beside lost highlights.
  static constexpr double kMaxGain = 1.25;

  /// The local mean of the residual, as far as noise does not explain it.
  PROXLENS_HOST_DEVICE double light(Index c, const Extent& at) const {
    const double count = means(BlockSums::count, c, at);
    if (!(count > 1)) return 0;
    const double each = 1 / count, measured = each * means(BlockSums::residual, c, at);
    const double variance = std::max(each * means(BlockSums::squares, c, at) - measured * measured, 0.0);
    // Clipped noise has a mean of its own, which is no light of the scene's.
    const double bias = -kMeanExcess * std::sqrt(variance) * each * means(BlockSums::censored, c, at);
    const double lost = measured - std::clamp(measured, std::min(bias, 0.0), std::max(bias, 0.0));
    // Breiman's (1995) garrote.
    const double noise = kSignificance * kSignificance * variance * each / effective_blocks;
    return lost * lost > noise ? lost - noise / lost : 0;
  }

  // Noise under a tone curve shifts a mean by less than its own size, so any more was lost in bright detail,
  // and as an offset would fog the shadows beside it.
  PROXLENS_HOST_DEVICE void operator()(Index c, const Extent& at) const {
    const auto lost = static_cast<float>(light(c, at));
    offsets(c, at) = lost;
    if (!units.is_encoded || lost == 0) return;
    const float observed = means(BlockSums::observed, c, at) / means(BlockSums::count, c, at);
    const double target = linear_to_srgb(observed), level = linear_to_srgb(observed - lost);
    const double noise = std::sqrt(units.noise.variance(target)),
                 offset = std::clamp(target - level, -noise, noise);
    const double gain = offset != target - level && level > 0 ? (target - offset) / level : 1;
    offsets(c, at) = static_cast<float>(offset / units.scale);
    gains(c, at) = static_cast<float>(std::clamp(gain, 1 / kMaxGain, +kMaxGain) - 1);
  }

  BlockFields means;
  /// How many blocks' noise one local mean has.
  double effective_blocks;
  BlockUnits units;
  /// The gains must start as 0.
  Strided<float> offsets, gains;
};

/// How far a result is to go back to the data, from 0 to 1, alike in all channels.
struct FallbackShare {
  /// Between these residuals, over the expected one, the result fades into the data.
  static constexpr double kStart = 2, kEnd = 4;

  PROXLENS_HOST_DEVICE void operator()(Index channel, const Extent& at) const {
    float chi_squared = 0, count = 0;
    for (Index c = 0; c < means.channels; ++c) {
      chi_squared += means(BlockSums::misfit, c, at);
      count += means(BlockSums::count, c, at);
    }
    const double residual = std::sqrt(std::max(chi_squared, 0.f) / std::max(count, 1.f)) / expected_residual;
    shares(channel, at) = static_cast<float>(std::clamp((residual - kStart) / (kEnd - kStart), 0.0, 1.0));
  }

  BlockFields means;
  double expected_residual;
  Strided<float> shares;
};

/// The local noise, by the median of 3 x 3 blocks, which one peak does not move.
struct LocalNoise {
  static constexpr float kResidualOverNoise = 0.87F;  // as a result keeps some of the noise
  static constexpr float kNone = std::numeric_limits<float>::infinity();

  constexpr float variance(Index c, const Extent& at) const {
    if (!noise.shape.contains(at)) return kNone;
    const float count = sums(BlockSums::count, c, at);
    if (2 * count < BlockSums::kSide * BlockSums::kSide) return kNone;
    const float mean = sums(BlockSums::residual, c, at) / count;
    return std::max(sums(BlockSums::squares, c, at) / count - mean * mean, 0.f);
  }

  PROXLENS_HOST_DEVICE void operator()(Index c, const Extent& at) const {
    float nearby[9], median = 0;
    int known = 0;
    for (int i = 0; i < 9; ++i)
      known += (nearby[i] = variance(c, {at[kZ], at[kY] + i / 3 - 1, at[kX] + i % 3 - 1})) < kNone;
    for (const float candidate : nearby) {
      int below = 0;
      for (const float other : nearby) below += other < candidate;
      median = std::max(median, below <= known / 2 ? candidate : 0.f);
    }
    // The data are at most 1, so nothing is significant against that.
    noise(c, at) = known > 0 ? std::sqrt(median) / kResidualOverNoise : 1;
  }

  BlockFields sums;
  Strided<float> noise;
};

/// Any formula that is called with a channel and a position.
using SampleRule = std::variant<Filling, Copying, ChannelMean, Restriction, Prolongation, ChiSquared,
                                Winsorising, MissingLight, FallbackShare, LocalNoise>;

}  // namespace proxlens
