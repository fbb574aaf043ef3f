#include "kernels/open.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>
#include <tuple>
#include <utility>

#include "core/module.hpp"
#include "kernels/checked.hpp"
#include "kernels/cpu/cpu.hpp"
#include "kernels/gpu/entry.hpp"
#include "kernels/reference/reference.hpp"

namespace proxlens {
namespace {

std::unique_ptr<Backend> open_module(const std::optional<std::string>& path, const BackendChoice& choice) {
  if (choice.name == "cuda" && !has_nvidia_driver())
    throw Error("there is no NVIDIA driver (libcuda.so.1 cannot be loaded)");
  if (!path)
    throw Error(
        "the module proxlens-cuda.so is missing: install the package proxlens-cuda, or build with nvcc on "
        "PATH");
  const auto entry =
      reinterpret_cast<decltype(&proxlens_open_backend)>(load_module(*path, "proxlens_open_backend"));
  return std::unique_ptr<Backend>(entry(choice));
}

std::unique_ptr<Backend> open_named(const BackendChoice& choice) {
  const std::string& name = choice.name;
  if (name == "auto" || name == "cpu") return cpu::make_backend(choice.threads);
  if (name == "reference") return reference::make_backend();
  const auto path = find_module(name);
  if (!path && name != "cuda")
    throw UsageError("`backend`: there is no back end '" + name + "'; try auto, cpu, cuda or reference");
  try {
    return open_module(path, choice);
  } catch (const DeviceMemoryError&) {
    throw;
  } catch (const Error& error) {
    throw Error("`backend=" + name + "`: " + error.what());
  }
}

class IdleBackends {
 public:
  /// Never destroyed, since CUDA may not be called after `main`.
  static IdleBackends& all() {
    static auto* const backends = new IdleBackends;
    const std::lock_guard lock(backends->mutex_);
    // A forked process can neither use its parent's nor close them.
    if (std::exchange(backends->process_, getpid()) != getpid()) {
      for (Entry& entry : backends->idle_) std::ignore = entry.second.release();
      backends->idle_.clear();
    }
    return *backends;
  }

  bool has(const BackendChoice& choice) {
    const std::lock_guard lock(mutex_);
    return std::ranges::count(idle_, choice, &Entry::first) > 0;
  }

  /// If there is none, closes the others on that device, whose memory a new one may need.
  std::unique_ptr<Backend> take(const BackendChoice& choice) {
    const std::lock_guard lock(mutex_);
    const auto found = std::ranges::find(idle_, choice, &Entry::first);
    if (found == idle_.end()) {
      std::erase_if(idle_, [&](const Entry& entry) {
        return entry.first.name == choice.name && entry.first.device == choice.device;
      });
      return nullptr;
    }
    std::unique_ptr<Backend> backend = std::move(found->second);
    idle_.erase(found);
    return backend;
  }

  void keep(const BackendChoice& choice, std::unique_ptr<Backend> backend) {
    const std::lock_guard lock(mutex_);
    idle_.emplace_back(choice, std::move(backend));
  }

  void clear() {
    const std::lock_guard lock(mutex_);
    idle_.clear();
  }

 private:
  using Entry = std::pair<BackendChoice, std::unique_ptr<Backend>>;

  std::mutex mutex_;
  pid_t process_ = 0;
  std::vector<Entry> idle_;
};

}  // namespace

std::unique_ptr<Backend> open_backend(const BackendChoice& choice) {
#ifdef NDEBUG
  return open_named(choice);
#else
  return with_shape_checks(open_named(choice));
#endif
}

std::shared_ptr<Backend> borrow_backend(const BackendChoice& choice) {
  std::unique_ptr<Backend> backend = IdleBackends::all().take(choice);
  if (!backend) backend = open_backend(choice);
  if (!backend->device_access()) return backend;
  return {backend.release(), [choice](Backend* returned) {
            IdleBackends::all().keep(choice, std::unique_ptr<Backend>(returned));
          }};
}

bool has_idle_backend(const BackendChoice& choice) { return IdleBackends::all().has(choice); }
void close_idle_backends() { IdleBackends::all().clear(); }

bool has_nvidia_driver() { return dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE) != nullptr; }

std::string reason_in(const Error& error) {
  const std::string message = error.what();
  return message.starts_with("`backend=") ? message.substr(message.find(": ") + 2) : message;
}

}  // namespace proxlens
