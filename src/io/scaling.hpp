#pragma once

/// Chooses an output's sample type and white level, and converts samples to them.

#include "io/file_input.hpp"

namespace proxlens::io {

struct Scaling {
  SampleType type = SampleType::float32;
  /// From the input's units to the output's.
  double gain = 1;
  /// What the output is to state as white, where its type does not say it; or 0.
  double white = 0;
};

/// `like` is null for an image that comes from no file. Throws `UsageError` for a depth that the format
/// lacks, and `Error` if the samples have no white and would make a black picture or a white one.
Scaling choose_scaling(const Layout& layout, FileInput* like, const Format& format,
                       const OutputOptions& options);

/// Turns floats into an output's type, and counts what an integer type could not hold.
class Quantiser {
 public:
  /// An integer type gets the samples times `gain`, rounded and saturated, and 0 for NaN. Valid until the
  /// next call.
  const char* convert(std::span<const float> samples, SampleType type, double gain);

  /// Counts samples that were converted elsewhere.
  void record(Index count, const QuantisationSums& sums, double gain);

  /// Whether clipping is worth a warning, by count or by flux: a few stars can hold much of the flux.
  bool clipped_much() const { return clipped_ > 0.005 * count_ || lost_ > 0.002 * flux_; }
  /// A phrase such as "3% of the samples were clipped".
  std::string describe_loss() const;

 private:
  std::vector<char> converted_;
  double count_ = 0, clipped_ = 0, flux_ = 0, lost_ = 0;
};

}  // namespace proxlens::io
