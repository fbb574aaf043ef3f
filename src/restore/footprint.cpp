#include "restore/footprint.hpp"

#include <fmt/format.h>
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <thread>

#include "core/memory.hpp"
#include "kernels/open.hpp"

namespace proxlens {
namespace {

constexpr Index kMiB = 1 << 20;

/// What a block takes once touched: large ones lie on huge pages.
double resident(double bytes) {
  return bytes < kMiB ? bytes : std::ceil((bytes + kMiB / 16.0) / (2 * kMiB)) * 2 * kMiB;
}

/// What the process holds now, rounded so that one run is cut into the same tiles as the next.
Index process_bytes() {
  malloc_trim(0);  // what planning left behind
  Index mapped = 0, pages = 0;
  std::ifstream("/proc/self/statm") >> mapped >> pages;
  return std::max(round_up(pages * sysconf(_SC_PAGESIZE), 8 * kMiB), 16 * kMiB);
}

/// How much of an allowance is left for solving: `share` of it, less `held`.
struct Budget {
  Index allowed = 0;
  double share = 1;
  Index held = 0;

  double left() const { return share * allowed - held; }
  double allowance_for(double bytes) const { return (bytes + held) / share; }
};

Budget host_budget(const Job& job, const Options& options) {
  if (options.memory > 0 && !job.owns_process) return {options.memory};
  const int files = 1 + (job.mask != nullptr) + (job.background != nullptr);
  // Each reader may keep a sixteenth as decoded strips.
  Budget budget{options.memory, 1 - files / 16.0, 2 * kMiB * files + job.result.pending_bytes()};
  if (job.residual) budget.held += job.residual->pending_bytes();
  if (options.memory > 0)
    budget.held += process_bytes();
  else
    budget.allowed = free_memory();
  return budget;
}

/// One way to cut an axis.
struct Cut {
  Index core, grid;
  /// The samples that all its tiles' grids come to.
  double work;
};

/// From the whole axis down to cores as small as the halo, past which nearly all work would be wasted.
std::vector<Cut> cuts_of(const Overlap& overlap, int axis) {
  const Index n = overlap.frame()[axis];
  std::vector<Cut> cuts;
  for (Index count = 1; count == 1 || n / count >= overlap.halo()[axis]; count += 1 + count / 16) {
    const Index core = std::min(n, round_up(ceil_div(n, count), overlap.alignment()));
    const Arc arc = overlap.arc(axis, 0, core);
    if (count == 1 || arc.cut)
      cuts.push_back({core, arc.grid, static_cast<double>(arc.grid) * ceil_div(n, core)});
  }
  return cuts;
}

/// The cores of least work whose tiles fit, if any do.
std::optional<Extent> cheapest_cores(const std::array<std::vector<Cut>, 3>& cuts, const Footprint& footprint,
                                     double room) {
  std::optional<Extent> best;
  double least = INFINITY;
  for (const Cut& z : cuts[kZ]) {
    for (const Cut& y : cuts[kY]) {
      for (const Cut& x : cuts[kX]) {
        const double work = z.work * y.work * x.work;
        if (work < least && footprint.bytes({z.grid, y.grid, x.grid}) <= room)
          least = work, best = {z.core, y.core, x.core};
      }
    }
  }
  return best;
}

}  // namespace

Footprint::Footprint(const Plan& plan, const Options& options, Index channels, const Backend& backend)
    : channels_(channels),
      kernel_(plan.kernel.shape),
      // Whether samples are missing is not known yet, and the solver that copes with them is the larger.
      solver_(
          choose_method(plan, options, options.solver == Solver::gp || options.solver == Solver::fgp).solver),
      prior_(plan.prior),
      threads_(options.threads),
      factor_(backend.name() == "cpu"         ? 1
              : backend.name() == "reference" ? 5  // doubles, and a new array for every result
                                              : 1.5) {
  const int folded = plan.boundary == Boundary::unknown ? 0 : 1;
  const int data = 3, convolution = 2 + folded, haar = prior_.kind == Prior::wavelet;
  // A progress callback may ask for the objective at any step, which takes a blur, x and A x.
  const int objective = convolution + 2 + haar;
  switch (solver_) {
    case Solver::ista:
    case Solver::fista:
    case Solver::mfista: arrays_ = data + convolution + 10 + haar; break;
    case Solver::gp:
    case Solver::fgp: arrays_ = data + 2; break;
    case Solver::richardson_lucy: arrays_ = data + convolution + 4 + objective; break;
    default: arrays_ = data + 7 + (folded || haar) + 3 * folded + 5 * haar + objective;
  }
}

double Footprint::bytes(const Extent& grid) const {
  constexpr Index kRowPadding = 48;
  const double row = sizeof(float) * static_cast<double>(grid[kX] + kRowPadding);
  const double slice = row * channels_ * grid[kZ], array = slice * (grid[kY] + 2);
  const auto penalty = prior_.penalty();
  const int components = penalty ? component_count(penalty->order, grid[kZ] > 1 ? 3 : 2) : 0;
  const bool split = solver_ == Solver::admm || solver_ == Solver::wiener;
  const double arrays = arrays_ * resident(array) + (split ? 1 : 2) * resident(components * array);

  // Each thread has a stack, rows for its FFTs and a few slices of each component.
  static const int cores = static_cast<int>(std::thread::hardware_concurrency());
  const double threads =
      std::min<double>({1.0 * std::max(threads_, cores), 1.0 * grid[kY], 1 + array / 65536});
  const double scratch = threads * (kMiB / 8.0 + 200 * row + 5 * (components + 1) * slice);
  return factor_ * (arrays + scratch) + 2.0 * sizeof(double) * kernel_.samples();
}

Extent choose_cores(const Job& job, const Options& options, const Overlap& overlap,
                    const Footprint& footprint, const Backend& backend) {
  // A job this small is over before it could have asked what is free.
  constexpr Index kSurelyFree = 32 * kMiB;
  const double whole = footprint.bytes(overlap.around({0, {}, overlap.frame()}).grid());
  if (options.memory == 0 && whole <= kSurelyFree) return overlap.frame();

  const Budget host = host_budget(job, options);
  const auto device = backend.free_device_memory();
  const double room = std::min<double>(host.left(), device.value_or(INT64_MAX));
  if (whole <= room) return overlap.frame();
  const std::array cuts{cuts_of(overlap, kZ), cuts_of(overlap, kY), cuts_of(overlap, kX)};
  if (const auto cores = cheapest_cores(cuts, footprint, room)) return *cores;

  const double least = footprint.bytes({cuts[kZ].back().grid, cuts[kY].back().grid, cuts[kX].back().grid});
  const auto mebibytes = [](double bytes) { return static_cast<Index>(std::ceil(bytes / kMiB)); };
  if (least <= host.left())
    throw DeviceMemoryError(fmt::format("the GPU has {}M of memory free, and the smallest tile needs {}M",
                                        *device / kMiB, mebibytes(least)));
  const std::string advice = job.result.pending_bytes() > least && job.owns_process
                                 ? "; a .tif, .fits or .npy output is streamed and needs less"
                                 : "";
  throw Error(fmt::format(
      "{} is too large for {}: even in tiles it needs {}M{}{}", job.image.name(),
      fmt::format(
          fmt::runtime(options.memory > 0 ? "--memory {:.4g}M" : "the {:.0f}M of memory that are free"),
          static_cast<double>(host.allowed) / kMiB),
      mebibytes(host.allowance_for(least)), job.psf ? " with this PSF" : "", advice));
}

}  // namespace proxlens
