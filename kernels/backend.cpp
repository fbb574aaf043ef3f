#include "kernels/backend.hpp"

#include "core/stopwatch.hpp"

namespace proxlens {

double Backend::time(const std::function<void()>& work) {
  const Stopwatch stopwatch;
  work();
  return stopwatch.seconds();
}

}  // namespace proxlens
