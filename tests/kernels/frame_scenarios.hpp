#pragma once

/// Runs of `SamplePasses`, whose results the bench keeps.

#include <algorithm>

#include "kernels/sample_passes.hpp"
#include "tests/kernels/bench.hpp"

namespace proxlens::test {

/// Prepares an interleaved frame that has gaps, hot pixels and highlights.
inline void frames(Bench& bench, const Shape& shape, int variant) {
  SamplePasses& passes = bench.backend.sample_passes();
  const Index count = shape.samples();
  std::vector<float> values(count);
  for (float& value : values) {
    const double draw = bench.uniform();
    value = draw < 0.05 ? NAN : draw < 0.25 ? 255 : static_cast<float>(bench.uniform(-2, 30));
  }
  const auto packed = [&](const std::shared_ptr<float>& memory) { return std::span(memory.get(), count); };
  const auto interleaved = [&](const std::shared_ptr<float>& memory) {
    const Index c = shape.channels;
    return Strided<float>{memory.get(), shape, 1, {shape.height() * shape.width() * c, shape.width() * c, c}};
  };
  const auto keep = [&](const std::shared_ptr<float>& memory) {
    passes.download(memory.get(), count, values.data());
    std::ranges::replace_if(
        values, [](float value) { return std::isnan(value); }, -100.f);
    bench.kept.emplace_back(values.begin(), values.end());
    const SampleStatistics all = passes.statistics(packed(memory));
    bench.kept.push_back({1.0 * all.missing, all.largest, 1.0 * all.at_largest, 1.0 * all.has_negatives});
  };
  const std::shared_ptr<float> x = passes.allocate(count), y = passes.allocate(count);
  passes.upload(values.data(), count, x.get());

  const auto knots = passes.constants({0, 40, 200, 1, 4, 9});
  const NoiseLevels noise{knots.get(), knots.get() + 3, 1 + variant % 3, 2};
  passes.map(SampleMap::decode_srgb, packed(x), 255), keep(x);
  bench.keep(passes.mask_hot_pixels(interleaved(x), {noise, 8, 4})), keep(x);
  passes.weigh_by_intensity(interleaved(x), noise, interleaved(y));
  passes.map(SampleMap::zero_missing, packed(y), packed(x));
  passes.map(SampleMap::hide_zero, packed(y), packed(y)), keep(y);
  passes.copy(interleaved(x), interleaved(y));
  passes.fill(interleaved(y).window({}, {1, shape.height() / 2 + 1, shape.width() / 2 + 1}), NAN);
  passes.fill_gaps(interleaved(y), {0, variant, variant / 2});
  passes.map(SampleMap::add, packed(y), 300), keep(y);
  const std::vector rules(shape.channels, HardEdgeRule{255, variant % 2 ? -1.f : 0.f, -0.1f});
  bench.keep(passes.has_hard_edges(interleaved(x), rules));
  passes.mask_rims(interleaved(x), rules);
  passes.map(SampleMap::zero_negatives, packed(x));
  passes.map(SampleMap::encode_srgb, packed(x), 255), keep(x);
  passes.map(SampleMap::subtract, packed(y), packed(x));

  Array array = bench.backend.allocate(shape);
  passes.fill_gaps(interleaved(y));
  bench.backend.import_frame(interleaved(y), 0.5, array), bench.keep(array);
  bench.backend.export_frame(array, {}, 3, interleaved(x)), keep(x);
}

/// The last stage's rules, one after another.
inline void blocks(Bench& bench, const Shape& shape, int variant) {
  SamplePasses& passes = bench.backend.sample_passes();
  Array sums = bench.random({BlockSums::kFields * shape.channels, shape.size}, 20, 64),
        first = bench.backend.allocate(shape), second = bench.backend.allocate(shape);
  const auto knots = passes.constants({0, 2, 0.01, 0.04});
  const BlockUnits units{0.5, 0.1, variant % 2 == 1, {knots.get(), knots.get() + 2, 2, 0.02}};
  for (int step = 0; step < 3; ++step) {
    {
      const ArrayView all = bench.backend.view(sums), one = bench.backend.view(first),
                      other = bench.backend.view(second);
      const BlockFields fields{all.samples, shape.channels};
      if (step == 0) passes.apply(shape, ChiSquared{fields, units, variant % 3 == 0});
      if (step == 0) passes.apply(shape, Winsorising{fields, 50, 600});
      if (step == 0) passes.apply(shape, MissingLight{fields, 50, units, one.samples, other.samples});
      if (step == 1) passes.apply(shape, FallbackShare{fields, 0.8, one.samples});
      if (step == 2) passes.apply(shape, LocalNoise{fields, one.samples});
    }
    bench.keep(sums), bench.keep(first), bench.keep(second);
  }
}

}  // namespace proxlens::test
