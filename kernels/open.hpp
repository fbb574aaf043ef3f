#pragma once

#include <memory>
#include <string>

#include "kernels/backend.hpp"
#include "proxlens/error.hpp"

namespace proxlens {

/// A device, its driver or one of their libraries failed. The CPU can still do the job.
class DeviceError : public Error {
 public:
  using Error::Error;
};

/// It has too little memory, which may do for a smaller part.
class DeviceMemoryError : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

struct BackendChoice {
  /// "cpu", "reference", or the name of a module. Only a `Context` knows when "auto" is not "cpu".
  std::string name = "auto";
  /// 0 means all cores.
  int threads = 0;
  int device = 0;
  /// Whether a number past the last device goes on from the first.
  bool counts_round = false;
};

/// Throws `UsageError` for an unknown name, and `Error`, saying what is missing, for one that cannot run
/// here.
std::unique_ptr<Backend> open_backend(const BackendChoice& choice);

/// It takes no time, and loads nothing else of CUDA.
bool has_nvidia_driver();
/// An error of `open_backend`, without the option that it begins with.
std::string reason_in(const Error& error);

}  // namespace proxlens
