#include "restore/execution/footprint.hpp"

#include <algorithm>
#include <cmath>
#include <thread>

namespace proxlens {
namespace {

constexpr Index kMiB = 1 << 20;

/// What a block takes once touched: large ones lie on huge pages.
double resident(double bytes) {
  return bytes < kMiB ? bytes : std::ceil((bytes + kMiB / 16.0) / (2 * kMiB)) * 2 * kMiB;
}

/// Those with the image's channels, other than the ones that hold a penalty's components.
int array_count(const Plan& plan, Solver solver) {
  const int folded = plan.boundary == Boundary::unknown ? 0 : 1;
  const int data = 3, convolution = 2 + folded, own = plan.prior.kind->split() == ImagePrior::Split::prox;
  const int objective = convolution + 2 + own;
  switch (solver) {
    case Solver::ista:
    case Solver::fista:
    case Solver::mfista: return data + convolution + 10 + own;
    case Solver::gp:
    case Solver::fgp: return data + 2;
    case Solver::richardson_lucy: return data + convolution + 4 + objective;
    default: return data + 7 + (folded || own) + 3 * folded + 5 * own + objective;
  }
}

}  // namespace

Footprint footprint_of(Context& context, const Plan& plan, const Inputs&, const Outputs&) {
  return [&](const Tile& tile) {
    constexpr Index kRowPadding = 48;
    const Extent grid = tile.grid();
    const Solver solver = plan.method_if_missing.solver;
    const double row = sizeof(float) * static_cast<double>(grid[kX] + kRowPadding);
    const double slice = row * plan.image.channels * grid[kZ], array = slice * (grid[kY] + 2);
    const auto penalty = plan.prior.penalty();
    const int components = penalty ? component_count(penalty->order, grid[kZ] > 1 ? 3 : 2) : 0;
    const bool split = solver == Solver::admm || solver == Solver::wiener;
    const double arrays =
        array_count(plan, solver) * resident(array) + (split ? 1 : 2) * resident(components * array);
    static const int cores = static_cast<int>(std::thread::hardware_concurrency());
    const double threads = std::min<double>(
        {1.0 * std::max(context.machine().threads, cores), 1.0 * grid[kY], 1 + array / 65536});
    const double scratch = threads * (kMiB / 8.0 + 200 * row + 5 * (components + 1) * slice);
    const std::string name = context.backend().name();
    const double factor = name == "cpu" ? 1 : name == "reference" ? 5 : 1.5;
    const double bytes = factor * (arrays + scratch) + 2.0 * sizeof(double) * plan.kernel.shape.samples();
    return MemoryUse{.host = bytes, .device = context.backend().free_device_memory() ? bytes : 0};
  };
}

}  // namespace proxlens
