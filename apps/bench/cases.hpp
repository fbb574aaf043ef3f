#pragma once

/// What `bench` times: every pass of a back end, and every whole solver.

#include <deque>

#include "kernels/backend.hpp"

namespace proxlens::bench {

/// Three noisy images of one shape, packed, with values between 0 and 1.
struct TestImages {
  explicit TestImages(const Shape& of);

  Shape shape;
  std::array<std::vector<float>, 3> images;
};

/// The inputs on one back end, and whatever a case makes of them.
struct Workspace {
  Workspace(Backend& on, const TestImages& from);

  Array uploaded(int picture) const;
  /// A new array of zeros, which counts among the results.
  Array& result(const Shape& of) { return arrays.emplace_back(backend.allocate(of)); }
  /// Each result array and each number, on the host.
  std::vector<std::vector<float>> results() const;

  Backend& backend;
  const TestImages& inputs;
  Shape shape;
  Array x, y, b;
  std::deque<Array> arrays;
  std::vector<double> numbers;
  std::vector<float> downloaded;
};

struct Work {
  /// The timed work.
  std::function<void()> run;
  /// Optional untimed work that must follow every run.
  std::function<void()> between;
  /// Optional final work that stores the results in the workspace.
  std::function<void()> finish;
};

/// The roofline cost per sample. Bytes are those of reading each input and writing each output once, as
/// floats. Flops are those of the formula, with 2.5 log2(n) for a real FFT.
struct Cost {
  double bytes = 0, flops = 0;

  Cost operator+(const Cost& other) const { return {bytes + other.bytes, flops + other.flops}; }
  Cost operator*(double times) const { return {bytes * times, flops * times}; }
};

struct Case {
  std::string name;
  Cost cost;
  std::function<Work(Workspace&)> prepare;
  bool solver = false;
  /// Whether a GPU runs it in half precision.
  bool half = false;
};

/// The benchmark's cases. The first is the copy that gives the reference bandwidth.
std::vector<Case> all_cases(const Shape& shape, Index iterations);

}  // namespace proxlens::bench
