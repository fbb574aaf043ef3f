/// The module `cuda-host`. Each PROXLENS_HOST_DEVICE_NAME below sets one of its `Settings`, but COUNTS names
/// a file that gets the counts, as JSON, when the program ends.

#include "kernels/gpu/entry.hpp"

#include <cstdlib>
#include <fstream>
#include <string>
#include <utility>

#include "kernels/gpu/gpu.hpp"
#include "tests/gpu/host_device/host_device.hpp"

namespace {

class Environment {
 public:
  Environment() {
    host_device::Settings& settings = host_device::settings();
    const auto read = [](const std::string& name, auto& setting) {
      if (const char* value = std::getenv(("PROXLENS_HOST_DEVICE_" + name).c_str()))
        setting = std::stoll(value);
    };
    read("MEMORY", settings.memory);
    read("PLAN_MEMORY", settings.plan_memory);
    read("FAILING_CALL", settings.failing_call);
    read("DRIVER", settings.driver);
    read("TRAFFIC", settings.count_traffic);
    // For long runs, which are not looking for races.
    if (counts_file_) settings.order = host_device::Order::forward;
  }

  ~Environment() {
    if (!counts_file_) return;
    const host_device::Counts& counts = host_device::counts();
    const std::pair<const char*, std::int64_t> fields[] = {{"launches", counts.launches},
                                                           {"library_calls", counts.library_calls},
                                                           {"waits", counts.waits},
                                                           {"allocations", counts.allocations},
                                                           {"fft_plans", counts.fft_plans},
                                                           {"cufft_loads", counts.cufft_loads},
                                                           {"cublas_loads", counts.cublas_loads},
                                                           {"kernel_bytes", counts.kernel_bytes},
                                                           {"library_bytes", counts.library_bytes},
                                                           {"uploaded", counts.uploaded},
                                                           {"downloaded", counts.downloaded},
                                                           {"pageable", counts.pageable},
                                                           {"peak_memory", counts.peak_memory}};
    std::ofstream file(counts_file_);
    const char* separator = "{";
    for (const auto& [name, count] : fields)
      file << std::exchange(separator, ", ") << '"' << name << "\": " << count;
    file << "}\n";
  }

 private:
  const char* counts_file_ = std::getenv("PROXLENS_HOST_DEVICE_COUNTS");
};

}  // namespace

proxlens::Backend* proxlens_open_backend(const proxlens::BackendChoice& choice) {
  static const Environment environment;
  return proxlens::gpu::make_backend({"cuda-host", choice.threads, choice.device, choice.round_robin})
      .release();
}
