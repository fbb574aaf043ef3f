#pragma once

/// The passes that prepare a frame for a solver and finish its result. They work on samples in the image's
/// own order and units, with NaN for a missing one, in the memory of the host or of a GPU. `sensor_rules.hpp`
/// and `block_rules.hpp` define what they do to each sample.

#include "core/sample_statistics.hpp"
#include "core/samples.hpp"
#include "kernels/block_rules.hpp"

namespace proxlens {

namespace cpu {
class Workers;
}

class SamplePasses {
 public:
  virtual ~SamplePasses() = default;

  virtual bool on_device() const = 0;
  /// Zeros.
  virtual std::shared_ptr<float> allocate(Index count) = 0;
  Samples samples(const Frames& frames, const Window& window);
  /// A copy of a few numbers, for a rule to point to.
  virtual std::shared_ptr<const double> constants(std::vector<double> values) = 0;

  /// Copies from and to the host.
  virtual void upload(const float* from, Index count, float* to) = 0;
  virtual void download(const float* from, Index count, float* to) = 0;
  /// As `Source::read` and `Sink::write`, with the floats in this memory.
  virtual void read(Source& source, const Region& region, float* out) = 0;
  virtual void write(const float* samples, const Region& region, Sink& sink) = 0;
  /// The samples in this memory, or in the host's. They are copied only if they are not there yet.
  Samples adopt(const Samples& samples);
  Samples to_host(const Samples& samples);

  /// Calls the rule for each sample of a shape, in any order.
  virtual void apply(const Shape& shape, const SampleRule& rule) = 0;
  void fill(const Strided<float>& samples, float value) { apply(samples.shape, Filling{samples, value}); }
  void copy(const Strided<const float>& from, const Strided<float>& to, double factor = 1) {
    apply(to.shape, Copying{from, to, static_cast<float>(factor)});
  }
  virtual void map(SampleMap formula, std::span<float> x, std::span<const float> y, double a) = 0;
  void map(SampleMap formula, std::span<float> x, std::span<const float> y) { map(formula, x, y, 0); }
  void map(SampleMap formula, std::span<float> x, double a = 0) { map(formula, x, x, a); }
  virtual SampleStatistics statistics(std::span<const float> samples) = 0;

  // The samples of the next four fill their memory, in any order.

  /// Makes hot pixels missing, and returns how many there were.
  virtual Index mask_hot_pixels(const Strided<float>& samples, const HotPixelRule& rule) = 0;
  /// Weights at the mean intensity of the 3 x 3 around each sample. Its own value would bias them towards the
  /// samples that noise has darkened.
  virtual void weigh_by_intensity(const Strided<float>& samples, const NoiseLevels& noise,
                                  const Strided<float>& weights) = 0;
  /// There is one rule a channel.
  virtual bool has_hard_edges(const Strided<float>& samples, std::span<const HardEdgeRule> rules) = 0;
  /// Makes the unsaturated samples around hard edges missing.
  virtual void mask_rims(const Strided<float>& samples, std::span<const HardEdgeRule> rules) = 0;

  /// Pyramid inpainting: replaces each NaN by the mean of the smallest enclosing block (side 2, 4, 8, ...)
  /// that has valid samples. Blocks are aligned to the frame, in which the first sample lies at `origin`, so
  /// that a tile is filled as the whole frame is.
  void fill_gaps(const Strided<float>& samples, const Extent& origin = {});
};

/// Peak temporary memory of `fill_gaps`.
Index gap_filling_bytes(const Shape& shape);

/// The passes on the host. They refer to the workers.
std::unique_ptr<SamplePasses> make_host_passes(cpu::Workers& workers);
/// Those that use only the calling thread, which any number of threads may share.
SamplePasses& host_passes();

}  // namespace proxlens
