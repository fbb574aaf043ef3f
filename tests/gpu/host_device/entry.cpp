/// The module `cuda-host`. PROXLENS_HOST_DEVICE_MEMORY sets the device's bytes, and
/// PROXLENS_HOST_DEVICE_COUNTS names a file that gets the counts, as JSON, when the program ends.

#include "kernels/gpu/entry.hpp"

#include <cstdlib>
#include <fstream>
#include <string>

#include "kernels/gpu/gpu.hpp"
#include "tests/gpu/host_device/host_device.hpp"

namespace {

class Environment {
 public:
  Environment() {
    if (const char* bytes = std::getenv("PROXLENS_HOST_DEVICE_MEMORY"))
      host_device::settings().memory = std::stoll(bytes);
    host_device::settings().count_traffic = counts_file_ != nullptr;
  }

  ~Environment() {
    if (!counts_file_) return;
    const host_device::Counts& counts = host_device::counts();
    std::ofstream(counts_file_) << "{\"launches\": " << counts.launches
                                << ", \"library_calls\": " << counts.library_calls
                                << ", \"waits\": " << counts.waits
                                << ", \"allocations\": " << counts.allocations
                                << ", \"kernel_bytes\": " << counts.kernel_bytes
                                << ", \"library_bytes\": " << counts.library_bytes
                                << ", \"host_bytes\": " << counts.host_bytes
                                << ", \"peak_memory\": " << counts.peak_memory << "}\n";
  }

 private:
  const char* counts_file_ = std::getenv("PROXLENS_HOST_DEVICE_COUNTS");
};

}  // namespace

proxlens::Backend* proxlens_open_backend(int device) {
  static const Environment environment;
  return proxlens::gpu::make_backend("cuda-host", device).release();
}
