#include "kernels/backend.hpp"

#include <cmath>

#include "core/stopwatch.hpp"
#include "kernels/sample_passes.hpp"

namespace proxlens {

SamplePasses& Backend::sample_passes() { return host_passes(); }

double Backend::time(const std::function<void()>& work) {
  const Stopwatch stopwatch;
  work();
  return stopwatch.seconds();
}

double Backend::norm(const Array& x) { return std::sqrt(dot(x, x)); }

std::unique_ptr<LinearOperator> Backend::make_convolution_by(const BlurGeometry& geometry,
                                                             const Array& kernel) {
  std::vector<float> taps(kernel.shape().samples());
  download(kernel, {}, 1, Strided<float>::packed(taps.data(), kernel.shape()));
  return make_convolution(geometry, {kernel.shape(), {taps.begin(), taps.end()}});
}

}  // namespace proxlens
