#include "model/problem.hpp"

#include <algorithm>
#include <cmath>

#include "model/glare.hpp"

namespace proxlens {
namespace {

/// A power of two, so that scaling rounds nothing.
double unit_for(const Plan& plan, const SampleStatistics& statistics) {
  const double forced = std::max({plan.prior.range.low, -plan.prior.range.high, 0.0}) * plan.sensor.white;
  const double largest = std::max<double>(statistics.largest, forced);
  return largest > 0 ? std::exp2(std::ceil(std::log2(largest))) : plan.sensor.white;
}

/// Returns whether there were any.
bool zero_negatives(std::span<float> samples) {
  const auto negative = [](float value) { return value < 0; };
  const bool any = std::ranges::any_of(samples, negative);
  if (any) std::ranges::replace_if(samples, negative, 0.f);
  return any;
}

}  // namespace

Problem::Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
                 const Observation& seen)
    : frames_(frames),
      window_(window),
      statistics_(seen.statistics),
      model_{.backend = backend,
             .geometry = {{frames.shape().channels, window.size}, plan.kernel.shape.size, plan.boundary},
             .kernel = plan.kernel,
             .prior = plan.prior,
             .noise_model = plan.noise_model},
      unit_(unit_for(plan, seen.statistics)) {
  if (plan.noise_model == NoiseModel::poisson) had_negatives_ = zero_negatives(seen.samples.all());
  const double clipping_level = plan.models_saturation ? plan.sensor.clipping_level(statistics_) : INFINITY;
  upload(plan, seen, clipping_level);
  scale_terms(plan, clipping_level);
}

Model Problem::stand_in(Backend& backend, const Plan& plan, const Extent& size, const Kernel& kernel) {
  const Shape shape{plan.image.channels, size};
  return {.backend = backend,
          .geometry = {shape, plan.kernel.shape.size, plan.boundary},
          .kernel = kernel,
          .prior = plan.prior,
          .noise_model = plan.noise_model,
          .observed = backend.allocate(shape),
          .background = plan.background == Background{} ? Array() : backend.allocate(shape),
          .cleaned = backend.allocate(shape)};
}

Index Problem::host_bytes(const Plan& plan, const Shape& window) {
  const int cleaned_copy = 1;
  return (plan.plane_count() + cleaned_copy) * Samples::bytes(window) + gap_filling_bytes(window);
}

void Problem::upload(const Plan& plan, const Observation& seen, double clipping_level) {
  const auto uploaded = [&](const Samples& samples) {
    Array array = model_.backend.allocate(model_.geometry.range);
    model_.backend.upload(samples.view(), 1 / unit_, array);
    return array;
  };
  std::vector<float*> rim;
  if (std::isfinite(clipping_level))
    rim =
        glaring_rim(seen.samples.view(), clipping_level, plan.kernel, plan.sensor.noise * plan.sensor.white);
  if (seen.background) model_.background = uploaded(seen.background);
  if (seen.background || seen.guess || statistics_.missing > 0 || !rim.empty())
    model_.cleaned = uploaded(cleaned(frames_, window_, seen));
  for (float* sample : rim) *sample = NAN;
  model_.observed = uploaded(seen.samples);
}

void Problem::scale_terms(const Plan& plan, double clipping_level) {
  const double scale = unit_ / plan.sensor.white;
  const double prior_unit = plan.prior.kind->degree() == 2 ? scale * scale : scale;
  objective_unit_ = plan.noise_model == NoiseModel::poisson ? scale : scale * scale;
  constexpr double kMostWeight = 1e12;  // flattens any image, and overflows no float
  model_.prior.lambda = std::min(plan.prior.lambda * prior_unit / objective_unit_, kMostWeight);
  model_.prior.range = {plan.prior.range.low / scale, plan.prior.range.high / scale};

  // Only light brighter than white explains the glow around a highlight. The range still bounds the result.
  model_.ceiling = clipping_level / unit_;
  if (std::isfinite(model_.ceiling) && model_.prior.range.high <= model_.ceiling)
    std::swap(model_.result_ceiling, model_.prior.range.high);

  const auto scaled = [&](double size) {
    constexpr double kLeastScale = 1e-6;  // about what a float resolves
    return size > 0 ? std::clamp(size / scale, kLeastScale, 1 / kLeastScale) : 1;
  };
  model_.contrast = scaled(plan.contrast);
  model_.level = scaled(plan.level);
}

Samples Problem::download(const Array& array, const Extent& origin, const Window& part) const {
  Samples samples(frames_, part);
  Extent start;
  for (const int axis : {kZ, kY, kX}) start[axis] = origin[axis] + part.start[axis] - window_.start[axis];
  model_.backend.download(array, start, unit_, samples.view());
  return samples;
}

}  // namespace proxlens
