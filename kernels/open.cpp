#include "kernels/open.hpp"

#include <dlfcn.h>

#include "core/module.hpp"
#include "kernels/checked.hpp"
#include "kernels/cpu/cpu.hpp"
#include "kernels/gpu/entry.hpp"
#include "kernels/reference/reference.hpp"

namespace proxlens {
namespace {

std::unique_ptr<Backend> open_module(const std::string& path, int device) {
  const auto entry =
      reinterpret_cast<decltype(&proxlens_open_backend)>(load_module(path, "proxlens_open_backend"));
  return std::unique_ptr<Backend>(entry(device));
}

std::unique_ptr<Backend> open_cuda(int device) {
  // The cheap questions come first: the module brings hundreds of megabytes of libraries with it.
  if (!dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE))
    throw Error("there is no NVIDIA driver (libcuda.so.1 cannot be loaded)");
  const auto path = find_module("cuda");
  if (!path) throw Error("the module proxlens-cuda.so is missing: build proxlens with nvcc on PATH");
  return open_module(*path, device);
}

std::unique_ptr<Backend> open_fastest(const BackendChoice& choice) {
  try {
    if (choice.work >= kWorkThatRepaysAGpu) return open_cuda(choice.device);
  } catch (const Error&) {
    // Most machines have no usable GPU, and asking for "cuda" by name tells why.
    return cpu::make_backend(choice.threads);
  }
  return cpu::make_backend(choice.threads);
}

std::unique_ptr<Backend> open_named(const BackendChoice& choice) {
  const std::string& name = choice.name;
  if (name == "auto") return open_fastest(choice);
  if (name == "cpu") return cpu::make_backend(choice.threads);
  if (name == "reference") return reference::make_backend();
  const auto path = find_module(name);
  if (!path && name != "cuda")
    throw UsageError("--backend: there is no back end '" + name + "'; try auto, cpu, cuda or reference");
  try {
    return name == "cuda" ? open_cuda(choice.device) : open_module(*path, choice.device);
  } catch (const DeviceMemoryError&) {
    throw;
  } catch (const Error& error) {
    throw Error("--backend " + name + ": " + error.what());
  }
}

}  // namespace

std::unique_ptr<Backend> open_backend(const BackendChoice& choice) {
#ifdef NDEBUG
  return open_named(choice);
#else
  return with_shape_checks(open_named(choice));
#endif
}

}  // namespace proxlens
