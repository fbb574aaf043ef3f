#pragma once

/// The host device is a CUDA emulator: it runs nvcc's PTX on the CPU, and replaces the CUDA runtime, cuFFT
/// and cuBLAS. It assumes the worst wherever their manuals are ambiguous. Tests use this header.

#include <cstdint>
#include <string>

namespace host_device {

enum class Order { forward, reversed, shuffled };

/// Bit patterns for memory that nothing has written. NaN alone would not do: `fmaxf` hides it.
constexpr std::uint32_t kNan = 0xffffffff, kLarge = 0x7149f2ca;

struct Settings {
  /// Execution order of a launch's blocks, and of a block's threads between barriers.
  Order order = Order::shuffled;
  std::uint32_t poison = kNan;
  /// The call that fails, as `Counts::calls` numbers them; 0 for none.
  std::int64_t failing_call = 0;
  std::int64_t memory = std::int64_t{8} << 30;
  /// Free memory that cuFFT planning needs. With less, planning fails as it does on a real GPU.
  std::int64_t plan_memory = 0;
  /// Runs only a launch's last block, on memory that costs nothing until it is touched.
  bool sparse = false;
  bool count_traffic = false;

  /// What the machine has: a driver for this CUDA version, or 0 for none; devices; and their architecture.
  int driver = 13000;
  int devices = 2;
  int compute_capability = 75;
};

struct Counts {
  /// Calls that can fail.
  std::int64_t calls = 0;
  /// Kernels, Thrust's included, and fills; and calls of cuFFT and cuBLAS, which may each be several kernels.
  std::int64_t launches = 0, library_calls = 0;
  std::int64_t waits = 0, allocations = 0, fft_plans = 0, cufft_loads = 0, cublas_loads = 0;
  /// Bytes that launches and library calls read or wrote. One that a launch touches again is taken as cached.
  std::int64_t kernel_bytes = 0, library_bytes = 0;
  /// Bytes copied from and to the host, and those of both whose memory there was not pinned.
  std::int64_t uploaded = 0, downloaded = 0, pageable = 0;
  std::int64_t peak_memory = 0;
};

Settings& settings();
Counts& counts();
/// Buffers, streams, events, plans and handles that exist.
std::int64_t live_objects();
/// The last rule violation, which is also printed.
std::string complaint();
/// Restores the settings and the counts, and forgets errors, even those that end CUDA for a process.
void reset();

}  // namespace host_device
