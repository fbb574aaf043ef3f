#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

/// One stage, and so one kernel, does up to five levels of a 2-D image or three of a volume. Deeper
/// transforms pass their approximation, a thousandth of the samples, to another stage.
class CudaHaar : public Haar {
 public:
  CudaHaar(const Device& device, const Reducer& reducer, Shape shape, int levels)
      : device_(device), reducer_(reducer) {
    do {
      HaarStage stage{layout_of(shape), std::min(levels, HaarStage::max_levels(shape.axes() == 3))};
      if (!stages_.empty()) stage.in = stages_.back().coarse;
      for (Index& n : shape.size) n = ceil_div(n, Index{1} << stage.levels);
      levels = shape.pixels() > 1 ? levels - stage.levels : 0;
      if (levels > 0) {
        stage.coarse_layout = layout_of(shape);
        stage.coarse = coarse_parts_.emplace_back(device.allocate<float>(shape.samples())).get();
      }
      stages_.push_back(stage);
    } while (levels > 0);
  }

  void shrink(const Array& v, double threshold, const ProxOutput& output) override {
    stages_.front().in = floats(v);
    for (const HaarStage& stage : stages_)
      if (stage.coarse) reducer_.start(haar_analysis, stage.layout.samples(), stage);
    for (Index i = std::ssize(stages_) - 1; i >= 0; --i) {
      const Target target = i == 0 ? target_of(output) : Target{stages_[i - 1].coarse};
      device_.run(haar_shrink, haar_tile_count(stages_[i].layout), stages_[i], threshold, target);
    }
  }

  double l1_norm(const Array& x) override {
    stages_.front().in = floats(x);
    double sum = 0;
    for (const HaarStage& stage : stages_)
      sum += reducer_.sum(haar_analysis, stage.layout.samples(), stage).first;
    return sum;
  }

 private:
  const Device& device_;
  const Reducer& reducer_;
  std::vector<HaarStage> stages_;
  std::vector<Buffer<float>> coarse_parts_;
};

}  // namespace

std::unique_ptr<Haar> make_haar(const Device& device, const Reducer& reducer, const Shape& shape,
                                int levels) {
  return std::make_unique<CudaHaar>(device, reducer, shape, levels);
}

Index haar_bytes(const Shape& shape, int levels) {
  const int first = HaarStage::max_levels(shape.axes() == 3);
  Shape coarse = shape;
  for (Index& n : coarse.size) n = ceil_div(n, Index{1} << first);
  if (levels <= first || coarse.pixels() == 1) return 0;
  return buffer_bytes(coarse.samples()) + haar_bytes(coarse, levels - first);
}

}  // namespace proxlens::gpu
