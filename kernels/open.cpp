#include "kernels/open.hpp"

#include "kernels/cpu/cpu.hpp"
#include "kernels/reference/reference.hpp"

namespace proxlens {

std::unique_ptr<Backend> open_backend(const BackendChoice& choice) {
  if (choice.name == "reference") return reference::make_backend();
  if (choice.name == "cpu" || choice.name == "auto") return cpu::make_backend(choice.threads);
  throw UsageError("--backend: there is no back end '" + choice.name + "'");
}

}  // namespace proxlens
