#include "tiling/tasks.hpp"

#include "tiling/probes.hpp"

namespace proxlens {

std::vector<Stage> Schedule::stages(Index frame) const {
  const auto on_each_interior = [&](Task::Kind kind) {
    Stage stage;
    for (const Window& window : interiors_of(frame, overlap.frame(), interior))
      stage.push_back({kind, window});
    return stage;
  };
  if (!tiled()) return {on_each_interior(Task::solve)};
  const Task probe{.kind = Task::probe, .window = {.frame = frame, .size = interior}};
  Stage first = on_each_interior(Task::scan);
  if (estimates_background) first.push_back({.kind = Task::background, .window = {.frame = frame}});
  return {
      {{.kind = Task::survey, .window = {.frame = frame}}}, first, {probe}, on_each_interior(Task::solve)};
}

std::vector<Window> Schedule::boxes_read(const Task& task) const {
  std::vector<Window> boxes;
  if (task.kind == Task::scan) boxes.push_back(task.window);
  if (task.kind == Task::solve)
    for (const Tile::Block& block : overlap.around(task.window).blocks()) boxes.push_back(block.window);
  return boxes;
}

double Schedule::pixels_solved(const StoppingRule& rule) const {
  const auto pixels_around = [&](const Window& window) {
    return Shape{1, overlap.around(window).size()}.pixels();
  };
  Index pixels = 0;
  for (const Window& window : interiors_of(0, overlap.frame(), interior)) pixels += pixels_around(window);
  if (rule.tolerance > 0 && tiled())
    for (const Probe& probe : (rule.first_look > 0 ? sample_probes : spread_probes)(overlap, 0, interior))
      pixels += pixels_around(probe.interior);
  return static_cast<double>(pixels);
}

}  // namespace proxlens
