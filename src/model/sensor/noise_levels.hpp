#pragma once

#include "model/sensor.hpp"

namespace proxlens {

/// A sensor's noise level function, in the memory of some passes.
class SensorNoise {
 public:
  /// `unit` is what one solving unit is to become.
  SensorNoise(SamplePasses& passes, const Sensor& sensor, double unit);

  operator const NoiseLevels&() const { return noise_; }

 private:
  std::shared_ptr<const double> knots_;
  NoiseLevels noise_{};
};

}  // namespace proxlens
