#include "kernels/open.hpp"

#include "kernels/reference/reference.hpp"

namespace proxlens {

std::unique_ptr<Backend> open_backend(const BackendChoice& choice) {
  if (choice.name == "reference" || choice.name == "auto") return reference::make_backend();
  throw UsageError("--backend: there is no back end '" + choice.name + "'");
}

}  // namespace proxlens
