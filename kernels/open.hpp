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

/// The device is out of memory; a smaller tile may fit.
class DeviceMemoryError : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

struct BackendChoice {
  /// "cpu", "reference", or the name of a module. Only a `Context` knows when "auto" is not "cpu".
  std::string name = "auto";
  /// CPU threads; 0 means all cores.
  int threads = 0;
  int device = 0;
  /// Whether `device` is taken modulo the device count (round robin).
  bool round_robin = false;

  bool operator==(const BackendChoice&) const = default;
};

/// Throws `UsageError` for an unknown name, and `Error`, saying what is missing, for an unusable one.
std::unique_ptr<Backend> open_backend(const BackendChoice& choice);

/// `open_backend`, but a GPU's is kept when its last owner lets go, with its buffers and plans, for the next
/// borrower.
std::shared_ptr<Backend> borrow_backend(const BackendChoice& choice);
bool has_idle_backend(const BackendChoice& choice);
void close_idle_backends();

/// Whether libcuda loads. Cheap: loads nothing else of CUDA.
bool has_nvidia_driver();
/// The message of an `open_backend` error, without its leading option name.
std::string reason_in(const Error& error);

}  // namespace proxlens
