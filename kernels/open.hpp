#pragma once

#include <memory>
#include <string>

#include "kernels/backend.hpp"
#include "proxlens/error.hpp"

namespace proxlens {

/// A device has too little memory for the job. The host may have enough.
class DeviceMemoryError : public Error {
 public:
  using Error::Error;
};

/// Loading CUDA's libraries and starting a device take most of a second, in which the CPU does about this
/// much.
constexpr double kWorkThatRepaysAGpu = 5e8;

struct BackendChoice {
  /// "cpu", "reference", "auto", or the name of a module.
  std::string name = "auto";
  /// 0 means all cores.
  int threads = 0;
  int device = 0;
  /// Samples times expected steps, by which "auto" judges whether a GPU repays starting it.
  double work = 0;
};

/// Throws `UsageError` for an unknown name, and `Error`, saying what is missing, for one that cannot run
/// here.
std::unique_ptr<Backend> open_backend(const BackendChoice& choice);

}  // namespace proxlens
