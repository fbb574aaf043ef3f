#include "core/module.hpp"

#include <dlfcn.h>
#include <link.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <filesystem>
#include <vector>

#include "proxlens/error.hpp"

namespace proxlens {
namespace {

namespace fs = std::filesystem;

/// The program or shared library that this code was linked into.
fs::path own_binary() {
  Dl_info info{};
  link_map* map = nullptr;
  dladdr1(reinterpret_cast<void*>(&own_binary), &info, reinterpret_cast<void**>(&map), RTLD_DL_LINKMAP);
  std::error_code ignored;
  return fs::canonical(map && *map->l_name ? map->l_name : "/proc/self/exe", ignored);
}

}  // namespace

std::optional<std::string> find_module(const std::string& name) {
  const auto plain = [](unsigned char letter) { return std::isalnum(letter) || letter == '-'; };
  if (name.empty() || !std::ranges::all_of(name, plain)) return std::nullopt;

  std::vector<fs::path> folders;
  if (const char* chosen = secure_getenv("PROXLENS_MODULE_PATH"); chosen && *chosen)
    folders.emplace_back(chosen);
  if (const fs::path home = own_binary().parent_path(); !home.empty())
    folders.insert(folders.end(), {home.parent_path() / "lib/proxlens", home / "lib/proxlens", home});
  for (const fs::path& folder : folders) {
    std::error_code ignored;
    if (fs::path path = folder / ("proxlens-" + name + ".so"); fs::exists(path, ignored)) return path;
  }
  return std::nullopt;
}

void* load_module(const std::string& path, const char* entry) {
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
  void* symbol = module ? dlsym(module, entry) : nullptr;
  if (!symbol) throw Error("cannot load " + path + ": " + dlerror());
  return symbol;
}

}  // namespace proxlens
