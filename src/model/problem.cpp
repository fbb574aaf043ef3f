#include "model/problem.hpp"

#include <algorithm>
#include <cmath>

#include "model/sensor/glare.hpp"

namespace proxlens {
namespace {

/// A power of two, so that scaling rounds nothing.
double unit_for(const Plan& plan, const SampleStatistics& statistics) {
  const double forced = std::max({plan.prior.range.low, -plan.prior.range.high, 0.0}) * plan.sensor.white;
  const double largest = std::max({double{statistics.largest}, forced, -plan.origin.data});
  return largest > 0 ? std::exp2(std::ceil(std::log2(largest))) : plan.sensor.white;
}

void add(SamplePasses& passes, double shift, const Samples& samples) {
  if (shift != 0) passes.map(SampleMap::add, samples.all(), shift);
}

}  // namespace

Problem::Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
                 Observation observation)
    : frames_(frames),
      window_(window),
      statistics_(observation.statistics),
      model_{.backend = backend,
             .geometry = plan.geometry(window.size),
             .psf = PsfField(plan.kernel, plan.psf_grid, frames.shape().size, window),
             .prior = plan.prior,
             .noise_model = plan.noise_model},
      origin_(plan.origin),
      unit_(unit_for(plan, statistics_)),
      clipping_level_(plan.models_saturation ? plan.sensor.clipping_level(statistics_) : INFINITY) {
  if (statistics_.largest_weight > 0) model_.largest_weight = statistics_.largest_weight;
  scale_terms(plan);
  load(plan, std::move(observation));
}

Model Problem::dry_run_model(Backend& meter, const Plan& plan, const Extent& frame, const Extent& size) {
  static const Kernel single_tap;
  const Shape shape{plan.image.channels, size};
  return {.backend = meter,
          .geometry = plan.geometry(size),
          .psf = PsfField(single_tap, plan.psf_grid, frame, middle_of(frame, size)),
          .prior = plan.prior,
          .noise_model = plan.noise_model,
          .observed = meter.allocate(shape),
          .background = plan.has_background() ? meter.allocate(shape) : Array(),
          .weights = plan.is_weighted() ? meter.allocate(shape) : Array(),
          .cleaned = meter.allocate(shape)};
}

Index Problem::host_bytes(const Plan& plan, const Shape& window) {
  const int cleaned_copy = 1;
  return (plan.plane_count() + cleaned_copy) * Samples::bytes(window) + gap_filling_bytes(window);
}

void Problem::load(const Plan& plan, Observation observation) {
  SamplePasses& passes = model_.backend.sample_passes();
  for (const auto plane : Observation::kPlanes) observation.*plane = passes.adopt(observation.*plane);
  const Samples& samples = observation.samples;
  const auto loaded = [&](const Samples& plane, double unit) {
    Array array = model_.backend.allocate(model_.geometry.range);
    model_.backend.import_frame(plane.view(), 1 / unit, array);
    return array;
  };
  std::vector<HardEdgeRule> edges;
  if (std::isfinite(clipping_level_)) {
    const double white = plan.sensor.white,
                 noise = std::sqrt(plan.sensor.variance_at(clipping_level_ / white));
    edges = hard_edge_rules(plan.kernel, samples.view().shape.channels, clipping_level_, noise * white);
  }
  const bool has_rims = !edges.empty() && passes.has_hard_edges(samples.view(), edges);
  if (had_negatives()) passes.map(SampleMap::zero_negatives, samples.all());
  if (plan.has_background() || observation.background || observation.guess || statistics_.missing > 0 ||
      has_rims) {
    const Samples guess = cleaned(frames_, window_, observation, passes);
    add(passes, -origin_.scene, guess);
    model_.cleaned = loaded(guess, unit_);
  }
  if (plan.has_background() || observation.background) {
    const Samples background =
        observation.background ? observation.background : passes.samples(frames_, window_);
    add(passes, origin_.scene - origin_.data + origin_.threshold, background);
    model_.background = loaded(background, unit_);
  }
  if (observation.weights) model_.weights = loaded(observation.weights, 1);
  if (has_rims) passes.mask_rims(samples.view(), edges);
  add(passes, -origin_.data, samples);
  // An origin that was chosen lies below all but a stray few.
  if (plan.noise_model == NoiseModel::poisson && origin_.data != 0)
    passes.map(SampleMap::zero_negatives, samples.all());
  model_.observed = loaded(samples, unit_);
}

void Problem::scale_terms(const Plan& plan) {
  const double scale = unit_ / plan.sensor.white;
  const double prior_unit = plan.prior.kind->degree() == 2 ? scale * scale : scale;
  objective_unit_ =
      plan.noise_model == NoiseModel::poisson ? scale : scale * scale * plan.sensor.data_term_scale();
  constexpr double kMostWeight = 1e12;  // flattens any image, and overflows no float
  model_.prior.lambda = std::min(plan.prior.lambda * prior_unit / objective_unit_, kMostWeight);
  const double scene_zero = origin_.scene / plan.sensor.white;
  model_.prior.range = {(plan.prior.range.low - scene_zero) / scale,
                        (plan.prior.range.high - scene_zero) / scale};

  if (plan.guarantees && plan.guarantees->floor_follows_data && statistics_.has_negatives)
    model_.prior.range.low = Range{}.low;

  // Only an intensity above white explains the glow around a highlight. The range still bounds the result.
  model_.ceiling = static_cast<float>(clipping_level_ - origin_.data) / unit_;
  if (std::isfinite(model_.ceiling) && plan.prior.range.high / scale <= clipping_level_ / unit_)
    std::swap(model_.result_ceiling, model_.prior.range.high);

  const auto scaled = [&](double size) {
    constexpr double kLeastScale = 1e-6;  // about what a float resolves
    return size > 0 ? std::clamp(size / scale, kLeastScale, 1 / kLeastScale) : 1;
  };

  if (plan.huber_delta > 0) model_.huber_delta = plan.huber_delta / scale;
  model_.contrast = scaled(plan.contrast);
  model_.level =
      scaled(plan.level - (plan.noise_model == NoiseModel::poisson ? origin_.data / plan.sensor.white : 0));
}

Samples Problem::result(const Array& x, const Window& part) const {
  Samples samples = stored(x, model_.geometry.frame, part);
  add(model_.backend.sample_passes(), origin_.scene, samples);
  return samples;
}

Samples Problem::stored(const Array& array, const Extent& corner, const Window& part) const {
  Samples samples = model_.backend.sample_passes().samples(frames_, part);
  Extent start;
  for (const int axis : {kZ, kY, kX}) start[axis] = corner[axis] + part.start[axis] - window_.start[axis];
  model_.backend.export_frame(array, start, unit_, samples.view());
  return samples;
}

}  // namespace proxlens
