/// The command devices: each back end, and why one cannot be used.

#include <fmt/format.h>

#include "apps/command.hpp"
#include "kernels/open.hpp"

namespace proxlens::app {
namespace {

void print(const std::string& name, const std::string& state) { fmt::print("{:<11}{}\n", name, state); }

void list_gpus() {
  // A fault of the driver or of the module is the same for every number.
  std::string last_reason;
  for (int device = 0;; ++device) {
    const std::string name = fmt::format("cuda {}", device);
    try {
      const auto backend = open_backend({.name = "cuda", .device = device});
      print(name, fmt::format("usable: {}, {} MiB free", backend->description(),
                              backend->free_device_memory().value_or(0) >> 20));
    } catch (const Error& error) {
      const std::string reason = reason_in(error);
      if (reason == last_reason || reason.starts_with("there is no CUDA device")) return;
      print(device == 0 ? "cuda" : name, "not usable: " + reason);
      last_reason = reason;
    }
  }
}

int devices(const Call&) {
  for (const char* name : {"cpu", "reference"}) print(name, "usable: " + open_backend({name})->description());
  list_gpus();
  return 0;
}

}  // namespace

Command devices_command() {
  return {.name = "devices",
          .summary = "List the back ends, and say why one cannot be used",
          .examples = "  proxlens devices",
          .run = devices};
}

}  // namespace proxlens::app
