/// Depth-first (layer-fused) CNN inference down vertical strips. Each layer keeps a ring buffer of the rows
/// still needed, so feature maps stay in cache and only the strips' halos are recomputed.

#include <cmath>

#include "kernels/cpu/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/network.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/layer-inl.hpp"
#include "kernels/cpu/passes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

constexpr Index kStripCells = 384;
/// Minimum rows per thread, to amortise the 30 or so halo rows computed before the first result.
constexpr Index kMinRows = 48;

/// Groups per convolution block, so that their products stay in cache.
constexpr Index kBlockGroups = 24;
static_assert(kBlockGroups % kBatch == 0);

/// The last row of feature map `number` computed by the time the last of `layers` has produced row y. A
/// convolution produces rows in pairs.
Index newest_row(std::span<const Layer> layers, std::size_t number, Index y) {
  for (std::size_t i = layers.size(); i > number; --i) {
    const Layer::Kind kind = layers[i - 1].kind;
    y = kind == Layer::convolve ? (y | 1) + 1 : kind == Layer::downsample ? 2 * y + 1 : y >> 1;
  }
  return y | 1;
}

/// A feature map's ring buffer within a thread's scratch space, in floats.
struct Ring {
  Index pitch = 0, rows = 2, row_floats = 0, first = 0;
  /// The last four rows as Winograd's points, if a convolution reads them.
  Index point_stride = 0, first_point = 0;
};

struct Scratch {
  Scratch(const Network& network, Span widest) {
    const std::span layers = network.layers;
    const std::vector<Span> columns = spans_for(layers, widest);
    rings.resize(columns.size());
    for (std::size_t i = 0; i < layers.size(); ++i) {
      for (Index y = 0; layers[i].skip && y < Network::kPeriod; ++y) {
        const Index ahead = newest_row(layers.first(i + 1), layers[i].skip, y) + 1 - y;
        rings[layers[i].skip].rows = std::max(rings[layers[i].skip].rows, ahead);
      }
    }
    Index max_features = 0;
    for (std::size_t i = 0; i < rings.size(); ++i) {
      Ring& ring = rings[i];
      ring.pitch = cell_pitch(network.features_in(i));
      ring.row_floats = (columns[i].size() + 2 * kBatch) * ring.pitch;
      ring.first = take(ring.rows * ring.row_floats);
      if (i == layers.size() || layers[i].kind != Layer::convolve) continue;
      // One extra group avoids cache-set conflicts between points.
      const Index groups = round_up(ceil_div(columns[i + 1].size(), kGroupCells), kBatch) + 1;
      ring.point_stride = groups * ring.pitch;
      ring.first_point = take(kPointsY * kPointsX * ring.point_stride);
      max_features = std::max({max_features, ring.pitch, cell_pitch(layers[i].outputs)});
    }
    transformed = take(kPointsY * kBlockGroups * max_features);
    products = take(kPointsX * kPointsY * (kBlockGroups + 1) * max_features);
  }

  std::vector<Ring> rings;
  Index transformed = 0, products = 0, floats = 0;

 private:
  Index take(Index count) { return std::exchange(floats, floats + count); }
};

/// One thread's pass down part of a strip. Rows and their dependencies are computed on demand.
class Sweep {
 public:
  struct Images {
    Rows x;
    std::span<const Array> proposals;
    Rows out;
  };

  Sweep(const Network& network, std::span<const PackedLayer> packed, const Scratch& layout, float* scratch,
        const Images& images, Span columns)
      : layers_(network.layers),
        packed_(packed),
        layout_(layout),
        scratch_(scratch),
        images_(images),
        stabiliser_{static_cast<float>(network.stabiliser.black),
                    static_cast<float>(network.stabiliser.bend)},
        columns_(spans_for(layers_, columns)) {
    for (Index x = 2 * columns_[0].begin; x < 2 * columns_[0].end; ++x)
      source_columns_.push_back(mirrored(x, images.x.width()));
  }

  void run(Span rows) {
    rows_ = spans_for(layers_, rows);
    for (const Span& span : rows_) next_.push_back(span.begin);
    next_transformed_ = next_;
    for (Index y = rows.begin; y < rows.end; ++y) unpack(row(layers_.size(), y, columns_.back().begin), y);
  }

 private:
  Cells<float> slot(std::size_t number, Index y) const {
    const Ring& ring = layout_.rings[number];
    return {scratch_ + ring.first + wrap(y, ring.rows) * ring.row_floats, ring.pitch};
  }

  /// Row y of a feature map, computed on demand. Undefined if no result depends on it.
  Cells<const float> row(std::size_t number, Index y, Index first_column) {
    for (Index& next = next_[number]; next <= y && next < rows_[number].end; ++next) {
      if (number == 0) {
        pack(next);
      } else if (layers_[number - 1].kind == Layer::convolve) {
        convolve(number - 1, next & ~1);
        next |= 1;
      } else {
        resample(number - 1, next);
      }
    }
    const Cells<float> cells = slot(number, y);
    return {cells[first_column - columns_[number].begin], cells.stride};
  }

  const float* points(std::size_t number, Index y) {
    const Ring& ring = layout_.rings[number];
    const auto place = [&](Index of) {
      return scratch_ + ring.first_point + wrap(of, kPointsY) * kPointsX * ring.point_stride;
    };
    const Span& out = columns_[number + 1];
    for (Index& next = next_transformed_[number]; next <= y; ++next)
      transform_groups(row(number, next, out.begin - 1), out.size() + 2, {place(next), ring.pitch},
                       ring.point_stride);
    return place(y);
  }

  Cells<const float> skip_of(std::size_t layer, Index y) {
    const int skip = layers_[layer].skip;
    return skip ? row(skip, y, columns_[layer + 1].begin) : Cells<const float>();
  }

  /// Computes output rows y and y + 1.
  void convolve(std::size_t layer, Index y) {
    const std::array rows{points(layer, y - 1), points(layer, y), points(layer, y + 1), points(layer, y + 2)};
    const std::array skips{skip_of(layer, y), skip_of(layer, y + 1)};
    const Ring& in = layout_.rings[layer];
    const Index groups = ceil_div(columns_[layer + 1].size(), kGroupCells),
                pitch = layout_.rings[layer + 1].pitch, matrix_stride = (kBlockGroups + 1) * pitch;
    float *const transformed = scratch_ + layout_.transformed, *const products = scratch_ + layout_.products;
    for (Index first = 0; first < groups; first += kBlockGroups) {
      const Index count = std::min(kBlockGroups, groups - first), floats = round_up(count, kBatch) * in.pitch;
      for (Index matrix = 0; matrix < kPointsX * kPointsY; ++matrix) {
        if (matrix % kPointsY == 0)
          transform_rows(rows, matrix / kPointsY * in.point_stride + first * in.pitch, floats, transformed);
        const float* const operand = transformed + matrix % kPointsY * floats;
        packed_[layer].multiply(matrix, {&operand, 1}, in.pitch, count,
                                {products + matrix * matrix_stride, pitch});
      }
      for (const bool lower : {false, true})
        packed_[layer].finish_groups({products, pitch}, matrix_stride, count, lower,
                                     skips[lower].from(kGroupCells * first),
                                     slot(layer + 1, y + lower).from(kGroupCells * first));
    }
  }

  void resample(std::size_t layer, Index y) {
    const PackedLayer& packed = packed_[layer];
    const Cells<float> out = slot(layer + 1, y);
    const Index left = columns_[layer + 1].begin, count = columns_[layer + 1].size();
    if (layers_[layer].kind == Layer::downsample) {
      const Cells<const float> upper = row(layer, 2 * y, 2 * left), lower = row(layer, 2 * y + 1, 2 * left);
      const float* const taps[] = {upper[0], upper[1], lower[0], lower[1]};
      packed.multiply(0, taps, 2 * upper.stride, count, out);
    } else {
      const Cells<const float> in = row(layer, y >> 1, left / 2);
      for (const Index j : {0, 1})
        packed.multiply(2 * (y & 1) + j, {&in.first, 1}, in.stride, count / 2, {out[j], 2 * out.stride});
    }
    packed.finish(out, count, skip_of(layer, y));
  }

  float sigma_at(float x) const { return stabiliser_.bend > 0 ? std::sqrt(stabiliser_.variance(x)) : 1; }

  void pack(Index row) const {
    const Shape& shape = images_.x.shape();
    const Cells<float> cells = slot(0, row);
    const std::size_t proposals = images_.proposals.size();
    for_each_sample({shape.channels, {1, 2, 1}}, [&](Index c, const Extent& in) {
      const Index y = mirrored(2 * row + in[kY], shape.height());
      const float* const x = images_.x(c, 0, y);
      std::array<const float*, Network::kMaxProposals> proposed{};
      for (std::size_t p = 0; p < proposals; ++p) proposed[p] = Rows(images_.proposals[p])(c, 0, y);
      for (std::size_t i = 0; i < source_columns_.size(); ++i) {
        float* const inputs = cells[i / 2] + 4 * c + 2 * in[kY] + i % 2;
        const float value = x[source_columns_[i]], sigma = sigma_at(value), inverse_sigma = 1 / sigma;
        inputs[0] = stabiliser_.value(value, sigma);
        for (std::size_t p = 0; p < proposals; ++p)
          inputs[4 * shape.channels * (p + 1)] = inverse_sigma * (proposed[p][source_columns_[i]] - value);
      }
    });
  }

  void unpack(Cells<const float> cells, Index row) const {
    const Shape& shape = images_.x.shape();
    const Index left = 2 * columns_.back().begin,
                count = std::min(2 * columns_.back().end, shape.width()) - left;
    for_each_sample({shape.channels, {1, std::min<Index>(2, shape.height() - 2 * row), 1}},
                    [&](Index c, const Extent& in) {
                      const float* const x = images_.x(c, 0, 2 * row + in[kY]) + left;
                      float* const out = images_.out(c, 0, 2 * row + in[kY]) + left;
                      for (Index i = 0; i < count; ++i)
                        out[i] = x[i] + cells[i >> 1][4 * c + 2 * in[kY] + (i & 1)] * sigma_at(x[i]);
                    });
  }

  std::span<const Layer> layers_;
  std::span<const PackedLayer> packed_;
  const Scratch& layout_;
  float* scratch_;
  const Images& images_;
  Stabiliser<float> stabiliser_;
  std::vector<Span> columns_, rows_;
  /// Source column of each input column, after mirroring.
  std::vector<Index> source_columns_;
  /// Per feature map, the first row not yet computed.
  std::vector<Index> next_, next_transformed_;
};

/// Strips depend only on the image, and a row does not depend on where its sweep began, so results are
/// bit-identical for any thread count.
struct Strips {
  Strips(const Workers& workers, const Shape& shape)
      : columns(cut_into_cells(shape.width(), kStripCells)),
        rows(ceil_div(shape.height(), 2)),
        parts(workers.parts(std::ssize(columns) * rows / kMinRows, INT64_MAX)) {}

  std::vector<Span> columns;
  Index rows;
  int parts;
};

class StreamedInference : public Inference {
 public:
  StreamedInference(Workers& workers, const Shape& shape, const Network& network)
      : workers_(workers),
        network_(network),
        packed_(network.layers.begin(), network.layers.end()),
        strips_(workers, shape),
        layout_(network, strips_.columns[0]),
        scratch_(allocate_zeroed<float>(strips_.parts * layout_.floats)) {}

  void correct(const Array& x, std::span<const Array> proposals, Array& out,
               const Proceed& proceed) override {
    constexpr Index kPixelsPerRun = 1 << 20;  // some tenths of a second
    const Sweep::Images images{x, proposals, out};
    const Index rows = strips_.rows, all = std::ssize(strips_.columns) * rows;
    const Index rounds = ceil_div(x.shape().pixels(), kPixelsPerRun * strips_.parts),
                runs = rounds * strips_.parts;
    for (Index round = 0; round < rounds && proceed(static_cast<double>(round) / rounds); ++round) {
      workers_.run(strips_.parts, [&](int part) {
        const Index run = round * strips_.parts + part, end = all * (run + 1) / runs;
        for (Index at = all * run / runs; at < end; at += rows - at % rows)
          Sweep(network_, packed_, layout_, scratch_.get() + part * layout_.floats, images,
                strips_.columns[at / rows])
              .run({at % rows, std::min(rows, at % rows + end - at)});
      });
    }
  }

 private:
  Workers& workers_;
  Network network_;
  std::vector<PackedLayer> packed_;
  Strips strips_;
  Scratch layout_;
  std::shared_ptr<float> scratch_;
};

}  // namespace

std::unique_ptr<Inference> make_inference(Workers& workers, const Shape& shape, const Network& network) {
  return std::make_unique<StreamedInference>(workers, shape, network);
}

Index inference_bytes(const Workers& workers, const Shape& shape, const Network& network) {
  const Strips strips(workers, shape);
  Index bytes = block_bytes(strips.parts * Scratch(network, strips.columns[0]).floats * sizeof(float));
  for (const Layer& layer : network.layers) bytes += PackedLayer::bytes(layer);
  return bytes;
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
