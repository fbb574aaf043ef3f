#include "kernels/gpu/sparse_map.hpp"

#include "kernels/gpu/arguments.hpp"

namespace proxlens::gpu {

SparseMap::SparseMap(const Device& device, const SeparableMap& map)
    : device_(device), size_{map[kZ].rows(), map[kY].rows(), map[kX].rows()} {
  std::vector<int> starts;
  std::vector<SparseRows::Entry> entries;
  Extent first_start{};
  for (const int axis : {kZ, kY, kX}) {
    first_start[axis] = std::ssize(starts);
    for (const Index start : map[axis].starts) starts.push_back(std::ssize(entries) + start);
    for (const auto& [column, weight] : map[axis].entries) entries.push_back({int(column), float(weight)});
  }
  if (std::ssize(entries) > kMaxPixels) throw DeviceMemoryError("an axis is too long for the GPU");
  starts_ = device.table(starts);
  entries_ = device.table(entries);
  for (const int axis : {kZ, kY, kX}) axes_.rows[axis] = {starts_.get() + first_start[axis], entries_.get()};
}

Index SparseMap::bytes(const SeparableMap& map) {
  Index starts = 0, entries = 0;
  for (const AxisMatrix& matrix : map) {
    starts += std::ssize(matrix.starts);
    entries += std::ssize(matrix.entries);
  }
  return buffer_bytes(starts) + buffer_bytes(2 * entries);
}

void SparseMap::apply(const Array& in, Array& out) {
  apply(floats(in), in.shape(), floats(out), out.shape());
}

void SparseMap::accumulate(const Array& in, const Extent& start, Array& out) {
  apply(floats(in), in.shape(), floats(out), out.shape(), floats(out), 1, start);
}

void SparseMap::apply(const float* in, const Shape& from, float* out, const Shape& to, const float* base,
                      double scale, const Extent& start) const {
  const Layout window = layout_of({to.channels, size_});
  device_.run(gather, blocks_for(in_column_runs(window)), axes_, layout_of(from), window, layout_of(to),
              to.offset(0, start), in, base, scale, out);
}

}  // namespace proxlens::gpu
