/// The memory of a variational solve. No solver counts its own arrays: each takes an iteration on a meter.

#include <algorithm>

#include "kernels/memory_meter.hpp"
#include "methods/fusion/fusion.hpp"
#include "methods/variational/interior_objective.hpp"
#include "methods/variational/variational.hpp"

namespace proxlens::methods {

/// What the back end holds while the tile is loaded, at its peak, and while the results are fetched.
struct Variational::BackendBytes {
  Index loading = 0, peak = 0, writing = 0;
};

Variational::BackendBytes Variational::dry_run(const MemorySizes& sizes, const Plan& plan, Method method,
                                               const Byproducts& wanted, const Tile& tile) const {
  MemoryCount count;
  const auto meter = make_memory_meter(sizes, plan.kernel, count);
  Model model = Problem::dry_run_model(*meter, plan, tile.frame, tile.size());
  if (!plan.narrow_margin) model.geometry.grid.size = tile.grid();
  BackendBytes bytes{.loading = count.in_use};

  if (tile.cut() && method.rule.tolerance > 0) model.measured_box = tile.own_interior();  // as a probe
  method.rule = {.iterations = 1, .tolerance = method.rule.tolerance};
  Solution solution = solve(model, method, [&](Index, double, const std::function<double()>& objective) {
    if (wanted.trace) objective();
    return true;
  });
  if (wanted.objective) interior_objective(model, solution.x, tile);
  postprocess(plan, model, nullptr, {}, solution.x);
  if (plan.guarantees || wanted.objective) last_stage_dry_run(plan, model);
  if (plan.fuses()) fusion_dry_run(model);
  std::optional<Evaluator> residual;
  if (wanted.residual) residual.emplace(model);
  bytes.writing = count.in_use;
  bytes.peak = count.peak + sizes.overhead(model.geometry.grid);
  return bytes;
}

MemoryUse Variational::footprint(Backend& backend, const Plan& plan, const Tile& tile,
                                 const Byproducts& wanted, Index reading) const {
  // Whether samples are missing is not known yet.
  BackendBytes held = dry_run(backend.sizes(), plan, plan.method, wanted, tile);
  if (plan.method_if_missing.solver != plan.method.solver)
    held.peak =
        std::max(held.peak, dry_run(backend.sizes(), plan, plan.method_if_missing, wanted, tile).peak);

  const Shape shape{plan.image.channels, tile.size()};
  const Index loading = Problem::host_bytes(plan, shape);
  const int written = 1 + (wanted.residual ? 1 : 0) + (plan.sensor.borders != Sensor::no_border ? 1 : 0);
  const Index writing = written * Samples::bytes({shape.channels, tile.interior.size});
  const Index psf =
      (1 + std::ssize(plan.psf_grid.cells)) * std::ssize(plan.kernel.taps) * Index{sizeof(double)};
  const bool on_device = backend.device_access();
  // Beside a GPU, the host reads the next tile and writes the last.
  const Index host = on_device
                         ? std::max({reading, loading, writing}) + 2 * Samples::bytes(shape)
                         : std::max({reading, held.loading + loading, held.peak, held.writing + writing});
  return {.host = static_cast<double>(host + psf), .device = on_device ? held.peak : 0.0};
}

}  // namespace proxlens::methods
