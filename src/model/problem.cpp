#include "model/problem.hpp"

#include <algorithm>
#include <cmath>

#include "model/resident.hpp"
#include "model/sensor/glare.hpp"

namespace proxlens {
namespace {

/// A power of two, so that scaling rounds nothing.
double unit_for(const Plan& plan, const SampleStatistics& statistics) {
  const double forced = std::max({plan.prior.range.low, -plan.prior.range.high, 0.0}) * plan.sensor.white;
  const double largest = std::max({double{statistics.largest}, forced, -plan.origin.data});
  return largest > 0 ? std::exp2(std::ceil(std::log2(largest))) : plan.sensor.white;
}

void add(double shift, const Samples& samples) {
  if (shift == 0) return;
  for (float& value : samples.all()) value = static_cast<float>(value + shift);
}

/// Returns whether any sample was negative.
bool zero_negatives(std::span<float> samples) {
  const auto negative = [](float value) { return value < 0; };
  const bool any = std::ranges::any_of(samples, negative);
  if (any) std::ranges::replace_if(samples, negative, 0.f);
  return any;
}

}  // namespace

Problem::Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
                 const Observation& observation)
    : Problem(backend, plan, frames, window, observation.statistics) {
  upload(plan, observation);
}

Problem::Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
                 ResidentObservation observation)
    : Problem(backend, plan, frames, window, observation.statistics) {
  take(plan, std::move(observation));
}

Problem::Problem(Backend& backend, const Plan& plan, const Frames& frames, const Window& window,
                 const SampleStatistics& statistics)
    : frames_(frames),
      window_(window),
      statistics_(statistics),
      model_{.backend = backend,
             .geometry = plan.geometry(window.size),
             .psf = PsfField(plan.kernel, plan.psf_grid, frames.shape().size, window),
             .prior = plan.prior,
             .noise_model = plan.noise_model},
      origin_(plan.origin),
      unit_(unit_for(plan, statistics)),
      clipping_level_(plan.models_saturation ? plan.sensor.clipping_level(statistics) : INFINITY) {
  if (statistics.largest_weight > 0) model_.largest_weight = statistics.largest_weight;
  scale_terms(plan);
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

void Problem::upload(const Plan& plan, const Observation& observation) {
  const auto uploaded = [&](const Samples& samples, double unit) {
    Array array = model_.backend.allocate(model_.geometry.range);
    model_.backend.upload(samples.view(), 1 / unit, array);
    return array;
  };
  std::vector<float*> rim;
  if (std::isfinite(clipping_level_)) {
    const double white = plan.sensor.white,
                 noise = std::sqrt(plan.sensor.variance_at(clipping_level_ / white));
    rim = highlight_rim(observation.samples.view(), clipping_level_, plan.kernel, noise * white);
  }
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  if (poisson && origin_.data == 0) had_negatives_ = zero_negatives(observation.samples.all());
  if (plan.has_background() || observation.background || observation.guess || statistics_.missing > 0 ||
      !rim.empty()) {
    const Samples guess = cleaned(frames_, window_, observation);
    add(-origin_.scene, guess);
    model_.cleaned = uploaded(guess, unit_);
  }
  if (plan.has_background() || observation.background) {
    const Samples background = observation.background ? observation.background : Samples(frames_, window_);
    add(origin_.scene - origin_.data + origin_.threshold, background);
    model_.background = uploaded(background, unit_);
  }
  if (observation.weights) model_.weights = uploaded(observation.weights, 1);
  for (float* sample : rim) *sample = NAN;
  add(-origin_.data, observation.samples);
  // An origin that was chosen lies below all but a stray few.
  if (poisson && origin_.data != 0) zero_negatives(observation.samples.all());
  model_.observed = uploaded(observation.samples, unit_);
}

// The device's counterpart of `upload`, for a frame with no gaps and at most a constant background.
void Problem::take(const Plan& plan, ResidentObservation observation) {
  Backend& backend = model_.backend;
  const Shape& shape = model_.geometry.range;
  const auto shifted = [&](double shift) {
    Array array = filled(backend, shape, static_cast<float>(shift / unit_));
    backend.axpby(1 / unit_, observation.samples, 1, array, array);
    return array;
  };
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  if (poisson && origin_.data == 0) {
    Array negatives = backend.allocate(shape);
    backend.shrink(observation.samples, 0, {.high = 0}, {&negatives});
    had_negatives_ = backend.largest_magnitude(negatives) > 0;
    backend.shrink(observation.samples, 0, {.low = 0}, {&observation.samples});
  }
  if (plan.has_background()) {
    const double level = plan.background.level + origin_.scene;
    model_.cleaned = shifted(-level);
    model_.background =
        filled(backend, shape, static_cast<float>((level - origin_.data + origin_.threshold) / unit_));
  }
  model_.weights = std::move(observation.weights);
  model_.observed = shifted(-origin_.data);
  if (poisson) backend.shrink(model_.observed, 0, {.low = 0}, {&model_.observed});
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

Samples Problem::download_result(const Array& x, const Window& part) const {
  Samples samples = download(x, model_.geometry.frame, part);
  add(origin_.scene, samples);
  return samples;
}

void Problem::write_result(const Array& x, const DeviceSamples& image) const {
  model_.backend.device_access()->write(x, model_.geometry.frame, unit_, origin_.scene,
                                        box_of(image, frames_, window_));
}

Samples Problem::download(const Array& array, const Extent& corner, const Window& part) const {
  Samples samples(frames_, part);
  Extent start;
  for (const int axis : {kZ, kY, kX}) start[axis] = corner[axis] + part.start[axis] - window_.start[axis];
  model_.backend.download(array, start, unit_, samples.view());
  return samples;
}

}  // namespace proxlens
