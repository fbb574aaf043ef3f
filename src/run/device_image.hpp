#pragma once

/// Images in a GPU's memory as a source and a sink. What the host asks of them is copied.

#include "kernels/device_access.hpp"
#include "kernels/sample_passes.hpp"
#include "model/context.hpp"

namespace proxlens {

/// The context's back end, once it has been told to follow the stream. Throws `UsageError` if it is no GPU.
Backend& gpu_following(Context& context, void* stream);

/// The options' machine, with the back end "auto" made "cuda".
Machine machine_for_gpu_arrays(const Options& options);

class DeviceSource : public Source {
 public:
  DeviceSource(Backend& gpu, const ImageView& view, std::string name = "the image");

  std::string name() const override { return name_; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override;
  std::optional<StoredSamples> in_memory() const override { return samples_; }

 private:
  SamplePasses& passes_;
  std::string name_;
  Layout layout_;
  StoredSamples samples_;
};

class DeviceSink : public Sink {
 public:
  /// The sink writes packed floats.
  DeviceSink(Backend& gpu, float* samples, const std::vector<Index>& shape);

  void write(const Region& region, const float* samples) override;
  std::optional<StoredSamples> in_memory() override { return samples_; }

 private:
  SamplePasses& passes_;
  StoredSamples samples_;
};

}  // namespace proxlens
