#include "restore/piece.hpp"

#include <algorithm>
#include <cmath>

#include "restore/saturation.hpp"

namespace proxlens {

Piece::Piece(Backend& backend, const Observer& observer, const Plan& plan, const Window& window)
    : Piece(backend, observer, plan, window, observer.read(window)) {}

Piece::Piece(Backend& backend, const Observer& observer, const Plan& plan, const Window& window,
             const Observation& seen)
    : observer_(observer),
      window_(window),
      model_{backend,
             {{observer.frames().shape().channels, window.size}, plan.kernel.shape.size, plan.boundary},
             plan.kernel,
             plan.prior,
             plan.noise_model} {
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  complete_ = seen.missing == 0;
  if (poisson) {
    for (float& value : seen.samples.all())
      if (value < 0) value = 0, had_negatives_ = true;
  }

  // A power of two, so that scaling rounds nothing.
  const double forced = std::max({plan.prior.range.low, -plan.prior.range.high, 0.0}) * observer.white();
  const double largest = std::max<double>(seen.largest, forced);
  unit_ = largest > 0 ? std::exp2(std::ceil(std::log2(largest))) : observer.white();
  const auto upload = [&](const Samples& samples) {
    Array array = backend.allocate(model_.geometry.range);
    backend.upload(samples.view(), 1 / unit_, array);
    return array;
  };
  const bool saturated = plan.saturates && is_saturated(seen, observer.layout().type);
  const auto rim =
      saturated ? glaring_rim(seen, plan.kernel, plan.noise * observer.white()) : std::vector<float*>();
  if (seen.background) model_.background = upload(seen.background);
  if (seen.background || !complete_ || !rim.empty())
    model_.cleaned = upload(cleaned(observer.frames(), window, seen));
  for (float* sample : rim) *sample = NAN;
  model_.observed = upload(seen.samples);

  const double scale = unit_ / observer.white();
  const double prior_unit = plan.prior.kind == Prior::tikhonov ? scale * scale : scale;
  objective_unit_ = poisson ? scale : scale * scale;
  constexpr double kMostWeight = 1e12;  // flattens any image, and overflows no float
  model_.prior.lambda = std::min(plan.prior.lambda * prior_unit / objective_unit_, kMostWeight);
  model_.prior.range = {plan.prior.range.low / scale, plan.prior.range.high / scale};
  if (saturated) {
    // Only light brighter than white explains the glow around a highlight. The range still bounds the result.
    model_.ceiling = seen.largest / unit_;
    if (model_.prior.range.high <= model_.ceiling) std::swap(model_.result_ceiling, model_.prior.range.high);
  }
  constexpr double kLeastScale = 1e-6;  // about what a float resolves
  model_.contrast = plan.contrast > 0 ? std::clamp(plan.contrast / scale, kLeastScale, 1 / kLeastScale) : 1;
  model_.level = plan.level > 0 ? std::clamp(plan.level / scale, kLeastScale, 1 / kLeastScale) : 1;
}

Samples Piece::download(const Array& array, const Extent& origin, const Window& part) const {
  Samples samples(observer_.frames(), part);
  Extent start;
  for (const int axis : {kZ, kY, kX}) start[axis] = origin[axis] + part.start[axis] - window_.start[axis];
  model_.backend.download(array, start, unit_, samples.view());
  return samples;
}

}  // namespace proxlens
