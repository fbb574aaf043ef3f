#include "model/sensor/noise_levels.hpp"

namespace proxlens {

SensorNoise::SensorNoise(SamplePasses& passes, const Sensor& sensor, double unit) {
  const double typical = sensor.noise * sensor.noise;
  const VarianceCurve curve = sensor.variance.empty() ? VarianceCurve{{0}, {typical}} : sensor.variance;
  std::vector<double> knots;
  knots.reserve(2 * curve.levels.size());
  for (const double level : curve.levels) knots.push_back(level * unit);
  for (const double variance : curve.variances) knots.push_back(variance * unit * unit);
  knots_ = passes.constants(std::move(knots));
  const auto count = static_cast<int>(curve.levels.size());
  noise_ = {knots_.get(), knots_.get() + count, count, typical * unit * unit};
}

}  // namespace proxlens
