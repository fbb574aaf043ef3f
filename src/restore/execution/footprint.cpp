#include "restore/execution/footprint.hpp"

#include <algorithm>

#include "kernels/memory_meter.hpp"
#include "model/problem.hpp"
#include "model/solve.hpp"
#include "restore/execution/interior_objective.hpp"
#include "restore/execution/tile_reader.hpp"
#include "sky/scene.hpp"

namespace proxlens {
namespace {

/// What the back end holds while the tile is loaded, at its most, and while the results are fetched.
struct BackendBytes {
  Index loading = 0, peak = 0, writing = 0;
};

BackendBytes dry_run(const MemorySizes& sizes, const Plan& plan, Method method, const Outputs& outputs,
                     const Tile& tile) {
  MemoryCount count;
  const auto meter = make_memory_meter(sizes, plan.kernel, count);
  const Kernel single_tap;
  Model model = Problem::stand_in(*meter, plan, tile.size(), single_tap);
  if (!plan.narrow_margin) model.geometry.grid.size = tile.grid();
  BackendBytes bytes{.loading = count.in_use};

  if (tile.cut() && method.rule.tolerance > 0) model.measured_box = tile.own_interior();  // as a probe
  method.rule = {.iterations = 1, .tolerance = method.rule.tolerance};
  Solution solution = solve(model, method, [&](Index, double, const std::function<double()>& objective) {
    if (outputs.traced) objective();
    return true;
  });
  if (outputs.wants_objective) interior_objective(model, solution.x, tile);
  finish(model, solution);
  std::optional<Evaluator> residual;
  if (outputs.residual) residual.emplace(model);
  bytes.writing = count.in_use;
  bytes.peak = count.peak + sizes.overhead(model.geometry.grid);
  return bytes;
}

}  // namespace

Footprint footprint_of(const Backend& backend, const Plan& plan, const Inputs& inputs,
                       const Outputs& outputs) {
  return [&, on_device = backend.free_device_memory().has_value()](const Tile& tile) {
    if (plan.prior.kind->has_points()) {
      const double held = sky::backend_bytes(backend.sizes(), plan.kernel, tile.size());
      return MemoryUse{.host = sky::host_bytes(plan.kernel, tile.size()) + (on_device ? 0 : held),
                       .device = on_device ? held : 0};
    }
    // Whether samples are missing is not known yet.
    BackendBytes held = dry_run(backend.sizes(), plan, plan.method, outputs, tile);
    if (plan.method_if_missing.solver != plan.method.solver)
      held.peak =
          std::max(held.peak, dry_run(backend.sizes(), plan, plan.method_if_missing, outputs, tile).peak);

    const Shape shape{plan.image.channels, tile.size()};
    const Index reading = TileReader::peak_bytes(inputs, plan, tile),
                loading = Problem::host_bytes(plan, shape);
    const int written = 1 + (outputs.residual ? 1 : 0) + (plan.sensor.zero_is_missing ? 1 : 0);
    const Index writing = written * Samples::bytes({shape.channels, tile.interior.size});
    const Index cells = std::ssize(plan.psf_grid.cells);
    const Index psf = (1 + 2 * cells) * std::ssize(plan.kernel.taps) * Index{sizeof(double)};
    const Index blended = cells > 0 ? writing : 0;
    const Index host =
        on_device ? std::max({reading, loading, writing}) + 2 * Samples::bytes(shape)  // for `OverlappedIo`

                  : std::max({reading, held.loading + loading, held.peak, held.writing + writing});
    return MemoryUse{.host = static_cast<double>(host + psf + blended),
                     .device = on_device ? held.peak : 0.0};
  };
}

}  // namespace proxlens
