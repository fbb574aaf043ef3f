#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "core/dft.hpp"
#include "methods/table.hpp"
#include "tiling/memory_budget.hpp"
#include "tiling/probes.hpp"
#include "tiling/tasks.hpp"

namespace proxlens {
namespace {

Overlap overlap_of(const Extent& frame, Index psf_width = 5, Prior prior = Prior::tv,
                   Boundary boundary = Boundary::unknown) {
  const Kernel box{{1, {1, psf_width, psf_width}},
                   std::vector(psf_width * psf_width, 1.0 / psf_width / psf_width)};
  const PriorChoice choice = choice_of(prior);
  return proxlens::overlap_of({.restorer = choice.restorer,
                               .kernel = box,
                               .boundary = boundary,
                               .prior = {.kind = choice.prior, .levels = 4}},
                              {1, frame});
}

bool holds(const TileAxis& along, Index sample) {
  return std::ranges::any_of(along.segments, [&](const Segment& segment) {
    return sample >= segment.start && sample < segment.start + segment.size;
  });
}

TEST(Tiles, HoldTheirInteriorAndItsHaloAroundTheFrame) {
  std::mt19937 random(1);
  int cut = 0;
  for (int trial = 0; trial < 400; ++trial) {
    const Index n = 50 + random() % 3000, size = 1 + random() % n, start = random() % (n - size + 1);
    const bool blocks = trial % 2 == 1;
    const Overlap overlap = overlap_of({1, 1, n}, 1 + random() % 12, blocks ? Prior::wavelet : Prior::tv,
                                       static_cast<Boundary>(random() % 4));
    const TileAxis along = overlap.along(kX, start, size);
    cut += along.cut;
    for (Index i = start - overlap.halo()[kX]; i < start + size + overlap.halo()[kX]; ++i)
      ASSERT_TRUE(holds(along, wrap(i, n))) << trial;
    EXPECT_EQ(along.place_of(start + size - 1) - along.place_of(start), size - 1) << trial;
    EXPECT_EQ(along.size, overlap.along(kX, 0, size).size) << trial;
    EXPECT_EQ(along.grid, fast_size(along.grid));
    for (const Segment& segment : along.segments)
      EXPECT_TRUE(!blocks || (segment.start - segment.place) % 16 == 0) << trial;
  }
  EXPECT_GT(cut, 200);
}

TEST(Tiles, AreMadeOfBlocksThatFillThem) {
  const Tile corner = overlap_of({1, 900, 700}).around({.frame = 3, .size = {1, 100, 100}});
  Index pixels = 0;
  for (const Tile::Block& block : corner.blocks()) {
    EXPECT_EQ(block.window.frame, 3);
    pixels += Shape{1, block.window.size}.pixels();
  }
  EXPECT_EQ(corner.blocks().size(), 4);
  EXPECT_EQ(pixels, (Shape{1, corner.size()}.pixels()));
}

TEST(Tasks, SolveEverySampleOnceAfterScanningAndProbing) {
  const Shape frame{1, {1, 301, 470}};
  const Schedule schedule{overlap_of(frame.size), {1, 96, 120}};
  const std::vector<Stage> stages = schedule.stages(2);
  ASSERT_EQ(stages.size(), 4);
  EXPECT_EQ(stages[0][0].kind, Task::survey);
  EXPECT_EQ(stages[1][0].kind, Task::scan);
  EXPECT_EQ(stages[2].size(), 1);
  EXPECT_TRUE(schedule.boxes_read(stages[2][0]).empty());
  for (const Stage& stage : {stages[1], stages[3]}) {
    std::vector<int> visits(frame.pixels());
    for (const Task& task : stage) {
      EXPECT_EQ(task.window.frame, 2);
      for_each_position(task.window.size, [&](const Extent& at) {
        ++visits[frame.offset(0, {0, task.window.start[kY] + at[kY], task.window.start[kX] + at[kX]})];
      });
    }
    EXPECT_EQ(std::ranges::count(visits, 1), frame.pixels());
  }
}

TEST(Tasks, AreOneSolveForAWholeFrame) {
  const Schedule schedule{overlap_of({1, 30, 40}), {1, 30, 40}};
  ASSERT_EQ(schedule.stages(0).size(), 1);
  EXPECT_EQ(schedule.stages(0)[0].size(), 1);
  EXPECT_EQ(schedule.pixels_solved({.tolerance = 1e-3}), 1200);
}

MemoryUse one_byte_a_pixel(const Tile& tile) {
  return {.host = static_cast<double>(Shape{1, tile.grid()}.pixels())};
}

TEST(MemoryBudget, FindsTilesThatFitAndWasteLessWithMoreRoom) {
  const Overlap overlap = overlap_of({1, 3000, 5000});
  double work = INFINITY;
  for (const double room : {3e4, 1e5, 1e6, 1e7}) {
    const Schedule schedule{overlap, cheapest_interior(overlap, one_byte_a_pixel, {.host = room}).value()};
    EXPECT_LE(one_byte_a_pixel(overlap.around({.size = schedule.interior})).host, room);
    EXPECT_LT(schedule.pixels_solved(), work);
    work = schedule.pixels_solved();
  }
  EXPECT_EQ(cheapest_interior(overlap, one_byte_a_pixel, {.host = 2e7}), overlap.frame());
}

TEST(MemoryBudget, NeedsJustWhatTheSmallestTileTakes) {
  const Overlap overlap = overlap_of({1, 3000, 5000});
  const double least = one_byte_a_pixel(smallest_tile(overlap)).host;
  EXPECT_TRUE(cheapest_interior(overlap, one_byte_a_pixel, {.host = least}));
  EXPECT_FALSE(cheapest_interior(overlap, one_byte_a_pixel, {.host = least - 1}));
}

TEST(MemoryBudget, HoldsTheHostAndTheDeviceEachToItsOwn) {
  const Overlap overlap = overlap_of({1, 1000, 1000});
  const Footprint on_gpu = [](const Tile& tile) {
    return MemoryUse{.host = one_byte_a_pixel(tile).host, .device = 10 * one_byte_a_pixel(tile).host};
  };
  EXPECT_EQ(cheapest_interior(overlap, on_gpu, {.host = 2e6, .device = 2e7}), overlap.frame());
  EXPECT_NE(cheapest_interior(overlap, on_gpu, {.host = 2e7, .device = 2e6}), overlap.frame());
}

TEST(Probes, CoverASmallFrameAndSampleALargeOne) {
  EXPECT_EQ(spread_probes(overlap_of({1, 1000, 1000}), 0, {1, 500, 250}).size(), 8);
  const Shape large{1, {1, 9000, 7000}};
  const std::vector<Probe> probes = spread_probes(overlap_of(large.size), 0, {1, 1000, 1000});
  EXPECT_GE(probes.size(), 3);
  for (const auto& [probe, weight] : probes)
    EXPECT_TRUE(
        large.contains({0, probe.start[kY] + probe.size[kY] - 1, probe.start[kX] + probe.size[kX] - 1}));
}

void solve_probes(IterationBudget& budget, const auto& measure) {
  while (const auto probe = budget.next_probe())
    for (Index step = 0; budget.record(step, step == 0 ? kUnmeasured : measure(*probe, step), 1);) ++step;
}

TEST(IterationBudget, GuessesNothingWhenExact) {
  // The first probe settles at once, and then falls more slowly than any guess: 0.009 and 1 / k pool to
  // 0.01 at k = 92.
  IterationBudget budget({.iterations = 1000, .tolerance = 0.01}, 2, 2, /*exact=*/true);
  solve_probes(budget, [](std::size_t probe, Index step) { return probe == 0 ? 0.009 : 1.0 / step; });
  EXPECT_EQ(budget.outcome().iterations, 92);
}

TEST(IterationBudget, TakesTheFirstLookAsTheWholeSolveDoes) {
  const auto steps_for = [](double size) {
    IterationBudget budget({.iterations = 1000, .tolerance = 0.01, .first_look = 10}, 2, 2, /*exact=*/true);
    solve_probes(budget, [=](std::size_t, Index step) { return size / step; });
    return budget.outcome().iterations;
  };
  EXPECT_EQ(steps_for(0.02), 10);
  EXPECT_EQ(steps_for(0.245), 10);
  EXPECT_EQ(steps_for(0.255), 26);
}

TEST(IterationBudget, StopsWhereThePooledMeasureWould) {
  // Measures of a / k^1.5 for a = 1 and 7 pool to 5 / k^1.5, which passes 0.01 at k = 63.
  IterationBudget budget({.iterations = 1000, .tolerance = 0.01}, 2, 2, /*exact=*/false);
  solve_probes(budget, [](std::size_t probe, Index step) { return (1 + 6.0 * probe) / std::pow(step, 1.5); });
  EXPECT_EQ(budget.outcome().iterations, 63);
  EXPECT_EQ(budget.outcome().reason, StopReason::converged);
}

}  // namespace
}  // namespace proxlens
