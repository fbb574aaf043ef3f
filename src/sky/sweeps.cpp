#include "sky/sweeps.hpp"

#include <map>

namespace proxlens::sky {

void sweep(Context& context, std::span<const Extent> places, Index reach,
           const std::function<void(Index)>& work) {
  // So many cells are done between two looks at whether the job was cancelled.
  constexpr Index kBatch = 256;
  std::array<std::map<std::pair<Index, Index>, std::vector<Index>>, 4> colours;
  for (Index i = 0; i < std::ssize(places); ++i) {
    const auto cell = [&](int axis) { return std::max<Index>(places[i][axis], 0) / (2 * reach + 1); };
    colours[cell(kY) % 2 * 2 + cell(kX) % 2][{cell(kY), cell(kX)}].push_back(i);
  }
  for (auto& colour : colours) {
    std::vector<std::vector<Index>> cells;
    for (auto& [cell, members] : colour) cells.push_back(std::move(members));
    for (Index first = 0; first < std::ssize(cells); first += kBatch)
      context.parallel_for(std::min(kBatch, std::ssize(cells) - first),
                           [&](Index cell) { std::ranges::for_each(cells[first + cell], work); });
  }
}

void for_each_row(Context& context, const Shape& shape, const std::function<void(Index)>& work) {
  const Index band = ceil_div(Index{1} << 16, shape.width());
  context.parallel_for(ceil_div(shape.height(), band), [&](Index i) {
    for (Index y = i * band; y < std::min((i + 1) * band, shape.height()); ++y) work(y);
  });
}

}  // namespace proxlens::sky
