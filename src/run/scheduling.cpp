#include "run/scheduling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/memory.hpp"
#include "estimate/blur.hpp"
#include "kernels/open.hpp"
#include "plan/choose.hpp"
#include "plan/psf/given.hpp"
#include "psf/spec.hpp"
#include "run/tile_reader.hpp"
#include "tiling/probes.hpp"

namespace proxlens {
namespace {

/// How much of the host's memory is left for solving: `share` of what is allowed, less what is held.
struct HostBudget {
  Index allowed = 0;
  double share = 1;
  Index held = 0;

  double left() const { return share * allowed - held; }
  double allowance_for(double bytes) const { return (bytes + held) / share; }
};

HostBudget host_budget(const Machine& machine, const Inputs& inputs, const Outputs& outputs) {
  if (machine.memory > 0 && !machine.owns_process) return {.allowed = machine.memory};
  const Index files = 1 + std::ranges::count_if(inputs.planes, [](const Source* plane) { return plane; });
  // Each reader may keep a sixteenth as decoded strips.
  HostBudget budget{.allowed = machine.memory,
                    .share = 1 - files / 16.0,
                    .held = 2 * kMiB * files + outputs.result.pending_bytes()};
  for (const Sink* sink : outputs.others())
    if (sink) budget.held += sink->pending_bytes();
  if (machine.memory == 0) {
    budget.allowed = free_memory();
    return budget;
  }
  // Rounded, so that one run is cut into the same tiles as the next.
  budget.held += std::max(round_up(resident_memory(), 8 * kMiB), 16 * kMiB);
  return budget;
}

Index mebibytes(double bytes) { return static_cast<Index>(std::ceil(bytes / kMiB)); }

[[noreturn]] void refuse(const Machine& machine, const Plan& plan, const Inputs& inputs,
                         const Outputs& outputs, const HostBudget& host, double least) {
  const double allowed = static_cast<double>(host.allowed) / kMiB;
  const std::string limit = machine.memory > 0 ? fmt::format("`memory={:.4g}M`", allowed)
                                               : fmt::format("the {:.0f}M of memory that are free", allowed);
  const bool output_is_large = outputs.result.pending_bytes() > least && machine.owns_process;
  throw Error(
      fmt::format("{} is too large for {}: even in tiles it needs {}M{}{}", inputs.image.name(), limit,
                  mebibytes(host.allowance_for(least)), plan.has_psf ? " with this PSF" : "",
                  output_is_large ? "; a .tif, .fits or .npy output is streamed and needs less" : ""));
}

Schedule tiles_of(const Plan& plan, const Overlap& overlap, const Extent& interior) {
  return {overlap, interior, plan.background.kind == Background::estimated};
}

/// The memory of one tile, from reading it to writing it. It refers to its arguments.
Footprint footprint_of(Backend& backend, const Plan& plan, const Inputs& inputs, const Outputs& outputs) {
  return [&](const Tile& tile) {
    return plan.restorer->footprint(backend, plan, tile, outputs.byproducts(),
                                    TileReader::peak_bytes(inputs, plan, tile));
  };
}

}  // namespace

Schedule schedule(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
                  double device_share) {
  const Machine& machine = context.machine();
  const Overlap overlap = overlap_of(plan, inputs.frames().shape());
  const Footprint footprint = footprint_of(context.backend(), plan, inputs, outputs);
  // A job this small is over before it could have asked what is free.
  constexpr MemoryUse kSurelyFree{.host = 32 * kMiB, .device = 32 * kMiB};
  const MemoryUse whole = footprint(overlap.around({.size = overlap.frame()}));
  if (machine.memory == 0 && device_share == 1 && whole.fits(kSurelyFree))
    return tiles_of(plan, overlap, overlap.frame());
  if (machine.memory > 0 && machine.owns_process) forgo_heap_reuse();

  const HostBudget host = host_budget(machine, inputs, outputs);
  const MemoryUse room{
      .host = host.left(),
      .device =
          device_share * std::min<double>(context.backend().free_device_memory().value_or(0), whole.device)};
  if (const auto interior = cheapest_interior(overlap, footprint, room))
    return tiles_of(plan, overlap, *interior);

  const MemoryUse least = footprint(smallest_tile(overlap));
  if (least.host > room.host) refuse(machine, plan, inputs, outputs, host, least.host);
  throw DeviceMemoryError(
      fmt::format("the GPU has {:.0f}M of memory to spare, and the smallest tile needs {}M",
                  std::floor(room.device / kMiB), mebibytes(least.device)));
}

void require_memory_to_plan(Context& context, const Inputs& inputs, const Request& request,
                            const Outputs& outputs) {
  const Machine& machine = context.machine();
  if (machine.memory == 0 || !machine.owns_process) return;
  const Settings settings = resolve(request, inputs);
  const Shape frame = inputs.frames().shape();
  const Plan bound =
      bounding_plan(inputs, settings, settings.estimates_psf() ? ChosenPsf{} : given_psf(inputs, settings));
  const double least = std::max(
      {settings.estimates_psf() ? blind_bytes(PsfSpec(std::get<std::string>(settings.psf->psf)).find("size"))
                                : 0,
       measurement_bytes(frame, bound.kernel.shape.size),
       bound.restorer->choosing_bytes(context, settings.options, bound, frame)});
  const HostBudget host = host_budget(machine, inputs, outputs);
  if (least <= host.left()) return;
  const Tile tile = smallest_tile(overlap_of(bound, frame));
  refuse(machine, bound, inputs, outputs, host,
         std::max(least, footprint_of(context.planning_backend(), bound, inputs, outputs)(tile).host));
}

Schedule schedule_in_chunks(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
                            const Extent& chunk) {
  constexpr Index kHalosInInterior = 4;
  const Overlap overlap = overlap_of(plan, inputs.frames().shape());
  Extent size;
  for (const int axis : {kZ, kY, kX}) {
    size[axis] = round_up(kHalosInInterior * overlap.halo()[axis], chunk[axis]);
    if (!overlap.along(axis, 0, size[axis]).cut) size[axis] = overlap.frame()[axis];
  }
  const MemoryUse use =
      footprint_of(context.backend(), plan, inputs, outputs)(overlap.around({.size = size}));
  // A small frame is probed all over by one task, which might as well solve it.
  if (is_small(overlap.frame()) || use.host > context.machine().memory)
    return schedule(context, plan, inputs, outputs);
  return tiles_of(plan, overlap, size);
}

}  // namespace proxlens
