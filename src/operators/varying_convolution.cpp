#include "operators/varying_convolution.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace proxlens {
namespace {

/// One tent along one axis, and the samples of the range that its blur reaches.
struct Tent {
  Index cell = 0;
  /// The tent's weights, from the samples of x that start at `source_start` to the tent's support.
  AxisMatrix weights;
  Index source_start = 0, range_start = 0, range_size = 1, anchor = 0;
};

/// The tent over positions [begin, end) of x's extension beyond its boundary.
template <class Weight>
Tent tent_over(const BlurGeometry& geometry, int axis, Index begin, Index end, const Weight& weight) {
  const Index anchor = geometry.anchor[axis], reach = anchor + geometry.margin[axis];
  Tent tent{.range_start = std::max<Index>(begin - anchor, 0)};
  tent.range_size = std::min(end - anchor + reach, geometry.range.size[axis]) - tent.range_start;
  tent.anchor = tent.range_start + anchor - begin;
  std::vector<Index> sources;
  for (Index i = begin; i < end; ++i)
    sources.push_back(boundary_source(i, geometry.domain.size[axis], geometry.boundary));
  const auto [first, last] = std::ranges::minmax(sources);
  tent.source_start = first;
  tent.weights.columns = last + 1 - first;
  for (const Index source : sources) {
    tent.weights.add(source - first, weight(source));
    tent.weights.end_row();
  }
  return tent;
}

/// A cell has two tents where a tile wraps around the frame.
std::vector<Tent> tents_along(const BlurGeometry& geometry, int axis, Index cells,
                              const CellCoordinate& coordinate) {
  const Index n = geometry.domain.size[axis], limit = geometry.range.size[axis] + geometry.anchor[axis];
  std::vector<double> coordinates(n);
  for (Index i = 0; i < n; ++i)
    coordinates[i] = coordinate(axis, static_cast<double>(i - geometry.frame[axis]));
  std::vector<Tent> tents;
  for (Index cell = 0; cell < cells; ++cell) {
    const auto weight = [&](Index source) {
      return source < 0 ? 0 : 1 - std::abs(coordinates[source] - cell);
    };
    for (Index begin = -geometry.margin[axis], end = begin; begin < limit; begin = ++end) {
      while (end < limit && weight(boundary_source(end, n, geometry.boundary)) > 0) ++end;
      if (end > begin) tents.emplace_back(tent_over(geometry, axis, begin, end, weight)).cell = cell;
    }
  }
  return tents;
}

/// The same map from an array of `size`, of which it reads the window at `start`.
SeparableMap from_window(SeparableMap map, const Extent& start, const Extent& size) {
  for (const int axis : {kZ, kY, kX}) {
    map[axis].columns = size[axis];
    for (AxisMatrix::Entry& entry : map[axis].entries) entry.column += start[axis];
  }
  return map;
}

class VaryingConvolution : public LinearOperator {
 public:
  VaryingConvolution(Backend& backend, const BlurGeometry& geometry, const PsfGrid& grid,
                     const CellCoordinate& coordinate)
      : backend_(backend), derivative_(backend.allocate(geometry.range)) {
    const std::vector<Tent> columns = tents_along(geometry, kX, grid.columns, coordinate);
    for (const Tent& down : tents_along(geometry, kY, grid.rows, coordinate))
      for (const Tent& across : columns) add_term(geometry, grid.cell(down.cell, across.cell), down, across);
  }

  void apply(const Array& x, Array& out) override {
    backend_.shrink(out, 0, {0, 0}, {&out});
    for (const Term& term : terms_) {
      term.scene.gather->apply(x, *term.scene.part);
      term.blur->apply(*term.scene.part, *term.image.part);
      term.image.scatter->accumulate(*term.image.part, term.image.start, out);
    }
  }

  void adjoint(const Array& r, Array& out) override {
    backend_.shrink(out, 0, {0, 0}, {&out});
    for (const Term& term : terms_) {
      term.image.gather->apply(r, *term.image.part);
      term.blur->adjoint(*term.image.part, *term.scene.part);
      term.scene.scatter->accumulate(*term.scene.part, term.scene.start, out);
    }
  }

  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    if (!blurred) apply(y, derivative_);
    backend_.data_derivative(data_term, blurred ? *blurred : derivative_, derivative_);
    adjoint(derivative_, out);
    backend_.axpby(1, y, -step, out, out);
  }

 private:
  /// A weighted window of the scene or the image, with its adjoint.
  struct Restriction {
    std::unique_ptr<Remap> gather, scatter;
    Extent start;
    Array* part;
  };
  struct Term {
    Restriction scene, image;
    std::unique_ptr<LinearOperator> blur;
  };
  /// Scratch space by size, which the terms share.
  using Parts = std::map<Extent, Array>;

  Restriction restriction(const SeparableMap& map, const Extent& start, const Shape& whole, Parts& parts) {
    const Extent size{1, map[kY].rows(), map[kX].rows()};
    Array& part = parts[size];
    if (!part) part = backend_.allocate({whole.channels, size});
    return {backend_.make_remap(from_window(map, start, whole.size)), backend_.make_remap(transposed(map)),
            start, &part};
  }

  void add_term(const BlurGeometry& geometry, const Kernel& kernel, const Tent& down, const Tent& across) {
    const Extent reached{1, down.range_size, across.range_size};
    const SeparableMap identity = shift_map(reached, reached, {});
    Term term{restriction({identity[kZ], down.weights, across.weights},
                          {0, down.source_start, across.source_start}, geometry.domain, scene_parts_),
              restriction(identity, {0, down.range_start, across.range_start}, geometry.range, image_parts_)};
    term.blur = backend_.make_convolution(
        BlurGeometry::zero_padded(term.scene.part->shape(), reached, kernel.shape.size,
                                  {0, down.anchor, across.anchor}),
        kernel);
    terms_.push_back(std::move(term));
  }

  Backend& backend_;
  Array derivative_;
  Parts scene_parts_, image_parts_;
  std::vector<Term> terms_;
};

}  // namespace

std::unique_ptr<LinearOperator> make_varying_convolution(Backend& backend, const BlurGeometry& geometry,
                                                         const PsfGrid& grid,
                                                         const CellCoordinate& coordinate) {
  return std::make_unique<VaryingConvolution>(backend, geometry, grid, coordinate);
}

}  // namespace proxlens
