/// `SamplePasses` on the host's cores, for the CPU, the reference and planning.

#include <algorithm>
#include <cmath>

#include "core/memory.hpp"
#include "kernels/cpu/workers.hpp"
#include "kernels/sample_passes.hpp"

namespace proxlens {
namespace {

class HostPasses : public SamplePasses {
 public:
  explicit HostPasses(cpu::Workers& workers) : workers_(workers) {}

  bool on_device() const override { return false; }
  std::shared_ptr<float> allocate(Index count) override { return allocate_zeroed<float>(count); }

  std::shared_ptr<const double> constants(std::vector<double> values) override {
    const auto kept = std::make_shared<std::vector<double>>(std::move(values));
    return {kept, kept->data()};
  }

  void upload(const float* from, Index count, float* to) override { std::copy_n(from, count, to); }
  void download(const float* from, Index count, float* to) override { std::copy_n(from, count, to); }

  void read(Source& source, const Region& region, float* out) override {
    for_each_share(region, source.in_memory(),
                   [&](const Region& share, Index first) { source.read(share, out + first); });
  }

  void write(const float* samples, const Region& region, Sink& sink) override {
    for_each_share(region, sink.in_memory(),
                   [&](const Region& share, Index first) { sink.write(share, samples + first); });
  }

  void apply(const Shape& shape, const SampleRule& any) override {
    const auto apply_known = [&](const auto& rule) {
      for_each_row(shape, [&](Index c, Extent at, int) {
        const auto own = rule;  // which the compiler can keep in registers
        for (const Index width = shape.width(); at[kX] < width; ++at[kX]) own(c, at);
      });
    };
    std::visit(apply_known, any);
  }

  void map(SampleMap formula, std::span<float> x, std::span<const float> y, double a) override {
    for_each_run(std::ssize(x), [=](Index first, Index count, int) {
      // Each formula gets a loop of its own, which can be vectorised.
      const auto apply = [=]<int... Formula>(std::integer_sequence<int, Formula...>) {
        const auto loop = [=](auto known) {
          for (Index i = first; i < first + count; ++i) x[i] = mapped(SampleMap(known()), x[i], y[i], a);
        };
        ((formula == SampleMap(Formula) ? loop(std::integral_constant<int, Formula>()) : void()), ...);
      };
      apply(std::make_integer_sequence<int, int(SampleMap::encode_srgb) + 1>());
    });
  }

  SampleStatistics statistics(std::span<const float> samples) override {
    std::vector<SampleStatistics> parts(workers_.threads());
    for_each_run(std::ssize(samples), [&](Index first, Index count, int part) {
      parts[part] = SampleStatistics::of(samples.subspan(first, count));
    });
    SampleStatistics all;
    for (const SampleStatistics& part : parts) all.add(part);
    return all;
  }

  Index mask_hot_pixels(const Strided<float>& samples, const HotPixelRule& rule) override {
    const std::vector<Place> hot = find(
        samples, [rule](float value, float above, Index) { return rule.may_be_hot(value, above); },
        [&](const auto& near, Index) { return is_hot(near, rule); });
    for (const auto& [c, at] : hot) samples(c, at) = kMissing;
    return std::ssize(hot);
  }

  void weigh_by_intensity(const Strided<float>& samples, const NoiseLevels& noise,
                          const Strided<float>& weights) override {
    const Shape& shape = samples.shape;
    for_each_row(shape, [&](Index c, const Extent& at, int) {
      std::vector<float> sums(shape.width() + 2), counts(sums.size());  // down each column, from -1
      for (Index y = std::max<Index>(at[kY] - 1, 0); y <= std::min(at[kY] + 1, shape.height() - 1); ++y) {
        const float* row = &samples(c, {at[kZ], y, 0});
        for (Index x = 0; x < shape.width(); ++x) {
          const float value = row[x * samples.stride[kX]];
          sums[x + 1] += std::isnan(value) ? 0 : value;
          counts[x + 1] += std::isnan(value) ? 0 : 1;
        }
      }
      for (Index x = 0; x < shape.width(); ++x)
        weights(c, {at[kZ], at[kY], x}) = noise.weight(
            (sums[x] + sums[x + 1] + sums[x + 2]) / std::max(counts[x] + counts[x + 1] + counts[x + 2], 1.f));
    });
  }

  bool has_hard_edges(const Strided<float>& samples, std::span<const HardEdgeRule> rules) override {
    return !hard_edges(samples, rules).empty();
  }

  void mask_rims(const Strided<float>& samples, std::span<const HardEdgeRule> rules) override {
    constexpr Index kRim = HardEdgeRule::kRim;
    for (const Place& edge : hard_edges(samples, rules)) {
      for_each_position({1, 2 * kRim + 1, 2 * kRim + 1}, [&](const Extent& step) {
        const Extent near{edge.at[kZ], edge.at[kY] + step[kY] - kRim, edge.at[kX] + step[kX] - kRim};
        if (samples.shape.contains(near) && samples(edge.channel, near) < rules[edge.channel].top)
          samples(edge.channel, near) = kMissing;
      });
    }
  }

 private:
  struct Place {
    Index channel;
    Extent at;
  };

  std::vector<Place> hard_edges(const Strided<float>& samples, std::span<const HardEdgeRule> rules) {
    return find(
        samples, [rules](float value, float, Index c) { return value == rules[c].top; },
        [&](const auto& near, Index c) { return is_hard_edge(near, rules[c]); });
  }

  /// Where `test(neighbours, channel)` holds. `screen(sample, the one above, channel)` spares most samples
  /// the test.
  std::vector<Place> find(const Strided<float>& samples, const auto& screen, const auto& test) {
    const Shape& shape = samples.shape;
    std::vector<std::vector<Place>> parts(workers_.threads());
    for_each_row(shape, [&](Index c, const Extent& start, int part) {
      const float *row = &samples(c, start),
                  *above = row + mirrored_step(start[kY], Index{-1}, shape.height()) * samples.stride[kY];
      for (Index x = 0, width = shape.width(), stride = samples.stride[kX]; x < width; ++x) {
        if (!screen(row[x * stride], above[x * stride], c)) continue;
        if (const Extent at{start[kZ], start[kY], x}; test(neighbours_of(samples, c, at), c))
          parts[part].push_back({c, at});
      }
    });
    for (std::size_t i = 1; i < parts.size(); ++i)
      parts[0].insert(parts[0].end(), parts[i].begin(), parts[i].end());
    return std::move(parts[0]);
  }

  /// Calls `visit(first, count, part)` for one run a thread.
  void for_each_run(Index samples, const auto& visit) {
    const int parts = workers_.parts(samples, samples);
    workers_.run(parts, [&](int part) {
      const Index first = samples * part / parts;
      visit(first, samples * (part + 1) / parts - first, part);
    });
  }

  /// Calls `visit(channel, start, part)`. A row's channels are consecutive, since they may be interleaved.
  void for_each_row(const Shape& shape, const auto& visit) {
    workers_.for_each(shape.depth() * shape.height(), shape.samples(), [&](Index row, int part) {
      for (Index c = 0; c < shape.channels; ++c)
        visit(c, Extent{row / shape.height(), row % shape.height(), 0}, part);
    });
  }

  /// Calls `visit(share, first sample)`, on several threads if the image is in the host's memory.
  void for_each_share(const Region& region, const std::optional<StoredSamples>& image, const auto& visit) {
    const Index count = sample_count(region.shape);
    if (!image || image->on_device || workers_.parts(count, count) == 1) return visit(region, 0);
    std::vector<std::pair<Region, Index>> slabs;
    Index first = 0;
    for_each_slab(region, kSlabSamples, [&](const Region& slab) {
      slabs.emplace_back(slab, std::exchange(first, first + sample_count(slab.shape)));
    });
    workers_.for_each(std::ssize(slabs), count,
                      [&](Index i, int) { visit(slabs[i].first, slabs[i].second); });
  }

  cpu::Workers& workers_;
};

}  // namespace

std::unique_ptr<SamplePasses> make_host_passes(cpu::Workers& workers) {
  return std::make_unique<HostPasses>(workers);
}

SamplePasses& host_passes() {
  static cpu::Workers one(1);
  static HostPasses passes(one);
  return passes;
}

}  // namespace proxlens
