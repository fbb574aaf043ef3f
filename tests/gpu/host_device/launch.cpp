#include "tests/gpu/host_device/launch.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <vector>

#include "tests/gpu/host_device/kernel.hpp"
#include "tests/gpu/host_device/memory.hpp"
#include "tests/gpu/host_device/state.hpp"

namespace host_device {
namespace {

constexpr u32 kWarp = 32;

struct Entry {
  Kernel kernel;
  std::vector<Kernel::Parameter> parameters;
};

/// Filled in by static constructors, in no known order.
struct Registry {
  std::map<std::string, Entry> kernels;
  std::map<const void*, std::string> stubs;
};

Registry& registry() {
  static Registry value;
  return value;
}

/// Calls `visit(i)` for each i below n, in the chosen order. Each shuffle starts somewhere new, and strides
/// by a new number that is prime to n.
template <class Visit>
void in_order(u32 n, Visit&& visit) {
  static u64 random = 1;
  u32 i = 0, stride = 1;
  if (settings().order == Order::reversed) i = stride = n - 1;
  if (settings().order == Order::shuffled) {
    random = random * 6364136223846793005u + 1442695040888963407u;
    i = (random >> 33) % n;
    stride = (random >> 17) % n;
    while (std::gcd(stride, n) != 1) ++stride;
  }
  for (u32 done = 0; done < n; ++done) {
    visit(i);
    i += stride;
    if (i >= n) i -= n;
  }
}

/// Completes the shuffles that threads wait at, and returns whether there were any.
bool exchange(std::vector<Thread>& threads) {
  bool any = false;
  for (u32 first = 0; first < threads.size(); first += kWarp) {
    const std::span warp(threads.data() + first, std::min<std::size_t>(kWarp, threads.size() - first));
    const auto leader = std::ranges::find(warp, Stop::shuffle, &Thread::stop);
    if (leader == warp.end()) continue;
    any = true;
    for (Thread& thread : warp) {
      require(thread.stop == Stop::shuffle && thread.place == leader->place && thread.lanes == ~0u &&
                  warp.size() == kWarp,
              "a shuffle that not the whole warp reaches", cudaErrorLaunchFailure);
      thread.received = warp[thread.source_lane].offered;
    }
    for (Thread& thread : warp) thread.stop = Stop::none;
  }
  return any;
}

/// Runs each thread as far as it can go alone, again and again.
void run_together(const Kernel& kernel, const Block& block) {
  static std::vector<u64> kept;
  kept.resize(std::max<std::size_t>(kept.size(), block.threads * kernel.kept_registers));
  std::vector<Thread> threads(block.threads);
  for (u32 i = 0; i < block.threads; ++i)
    threads[i] = {.index = i, .kept = kept.data() + i * kernel.kept_registers};

  for (;;) {
    in_order(block.threads, [&](u32 i) {
      if (threads[i].stop == Stop::none) threads[i].stop = kernel.run(block, threads[i]);
    });
    if (exchange(threads)) continue;
    const Thread first = threads.front();
    for (Thread& thread : threads) {
      require(thread.stop == first.stop && (first.stop == Stop::finished || thread.place == first.place),
              "a barrier that not the whole block reaches", cudaErrorLaunchFailure);
      thread.stop = Stop::none;
    }
    if (first.stop == Stop::finished) return;
  }
}

void run_grid(const Kernel& kernel, u32 blocks, u32 threads, std::vector<u8>& parameters) {
  std::vector<u8> shared(kernel.shared_bytes);
  const auto run_block = [&](u32 index) {
    const Block block{
        index, blocks, threads, {parameters.data(), parameters.size()}, {shared.data(), shared.size()}};
    if (!shared.empty()) poison(shared.data(), shared.size());
    if (kernel.cooperative) return run_together(kernel, block);
    Thread thread;
    in_order(threads, [&](u32 i) {
      thread.index = i;
      kernel.run(block, thread);
    });
  };
  try {
    settings().sparse ? run_block(blocks - 1) : in_order(blocks, run_block);
  } catch (const Mistake& mistake) {
    throw Mistake(mistake.what() + std::string(" in ") + kernel.name, mistake.code);
  }
}

}  // namespace

Registration::Registration(const Kernel& kernel) {
  registry().kernels[kernel.name] = {kernel, kernel.parameters};
}

void register_stub(const void* stub, const char* name) { registry().stubs[stub] = name; }

void launch(const void* stub, dim3 grid, dim3 block, void** arguments, size_t shared_bytes,
            cudaStream_t stream) {
  if (settings().compute_capability < 75) throw Refusal{cudaErrorNoKernelImageForDevice};
  const auto found = registry().kernels.find(registry().stubs[stub]);
  require(found != registry().kernels.end(), "a kernel that was not translated",
          cudaErrorInvalidDeviceFunction);
  const Entry& entry = found->second;

  constexpr cudaError_t kRefused = cudaErrorInvalidConfiguration;
  require(grid.x > 0 && block.x > 0, "an empty launch", kRefused);
  require(grid.x < 1u << 31 && block.x <= 1024, "too large a grid or block", kRefused);
  require(grid.y == 1 && grid.z == 1 && block.y == 1 && block.z == 1,
          "a launch along y or z, whose limits a tall image would pass", kRefused);
  require(entry.kernel.shared_bytes + shared_bytes <= 48 << 10, "more than 48 KiB of shared memory",
          kRefused);

  std::vector<u8> parameters;
  for (const auto& [offset, size] : entry.parameters) {
    parameters.resize(offset + size);
    std::memcpy(parameters.data() + offset, *arguments++, size);
  }
  enqueue(stream, [&entry, grid, block, parameters = std::move(parameters)]() mutable {
    run_grid(entry.kernel, grid.x, block.x, parameters);
  });
  ++counts().launches;
}

}  // namespace host_device
