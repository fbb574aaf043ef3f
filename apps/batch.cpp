#include "apps/batch.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "proxlens/error.hpp"

namespace proxlens::app {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kOriginal = ".original";

/// An OME-Zarr store counts as an image, not as a folder.
bool is_folder(const fs::path& path) {
  std::error_code ignored;
  return fs::is_directory(path, ignored) && !io::is_image_file(path);
}

/// A shell completes a store's name with a slash.
fs::path without_trailing_slash(const fs::path& path) {
  return path.has_filename() ? path : path.parent_path();
}

/// True for a dangling symlink too.
bool path_exists(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(fs::symlink_status(path, ignored));
}

/// The folder's images, sorted by name, without hidden files and the backups of an earlier run.
std::vector<fs::path> images_in(const fs::path& folder) {
  std::vector<fs::path> images;
  std::error_code failure;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, failure)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with('.') && !name.ends_with(kOriginal) && !is_folder(entry) && io::is_image_file(entry))
      images.push_back(entry);
  }
  if (failure)
    throw Error(fmt::format("{}: the folder cannot be read: {}", folder.string(), failure.message()));
  if (images.empty()) throw Error(folder.string() + ": this is a folder with no images directly in it");
  std::ranges::sort(images);
  return images;
}

/// NAME.EXT.original, or else NAME.EXT.2.original and so on.
fs::path unused_backup_name(const fs::path& path) {
  fs::path name = path.string() + std::string(kOriginal);
  for (int number = 2; path_exists(name); ++number)
    name = fmt::format("{}.{}{}", path.string(), number, kOriginal);
  return name;
}

/// In place, a folder holds the results of an earlier run beside inputs of other names, such as a.tif beside
/// a.dng.
void drop_earlier_results(std::vector<Batch::Item>& items, const Call& call) {
  std::set<fs::path> renamed;
  for (const auto& [input, output] : items)
    if (input.filename() != output.filename()) renamed.insert(canonical_path(output));
  std::erase_if(items, [&](const Batch::Item& item) {
    return renamed.contains(canonical_path(item.input)) && !record_in(item.input, call).empty();
  });
}

}  // namespace

fs::path canonical_path(const fs::path& path) {
  std::error_code ignored;
  return without_trailing_slash(fs::weakly_canonical(fs::absolute(path, ignored), ignored));
}

std::string record_in(const fs::path& output, const Call& call) {
  return io::record_of(output, {.memory = memory_left(call.options()), .hdu = call.input_options().hdu});
}

Batch list_batch(const Call& call) {
  const fs::path output = call.get("output");
  std::vector<fs::path> inputs;
  for (const fs::path input : call.inputs) {
    if (is_folder(input))
      std::ranges::copy(images_in(input), std::back_inserter(inputs));
    else
      inputs.push_back(without_trailing_slash(input));
  }
  if (!call.has("output") && inputs.size() > 1) throw UsageError("--preview takes one input at a time");
  if (!call.has("output")) return {.items = {{inputs[0], {}}}};
  const bool names_a_store = without_trailing_slash(output).extension() == ".zarr";
  Batch batch{.to_folder = call.inputs.size() > 1 || is_folder(call.inputs[0]) ||
                           (output.string().ends_with('/') && !names_a_store) ||
                           (is_folder(output) && !io::has_output_extension(without_trailing_slash(output)))};
  if (!batch.to_folder) return {.items = {{inputs[0], without_trailing_slash(output)}}};

  for (const fs::path& input : inputs) batch.items.push_back({input, output / io::result_name(input)});
  drop_earlier_results(batch.items, call);
  std::map<fs::path, fs::path> taken;
  for (const auto& [input, result] : batch.items)
    if (const auto [other, fresh] = taken.emplace(result, input); !fresh)
      throw Error(fmt::format("{} and {} would have the same name in {}", other->second.string(),
                              input.string(), output.string()));
  return batch;
}

void make_folder(const Call& call) {
  const std::string folder = call.get("output");
  std::error_code failure;
  const bool made = fs::create_directories(folder, failure);
  if (failure) throw Error(fmt::format("cannot write to the folder {}: {}", folder, failure.message()));
  if (made && io::has_output_extension(folder))
    warn(folder,
         "with several inputs, -o names a folder, so this one was made; each result keeps its input's name "
         "and format");
}

Originals::Originals(const Call& call, const Batch& batch, const std::vector<std::string>& flags)
    : call_(call), to_folder_(batch.to_folder) {
  for (const Batch::Item& item : batch.items) paths_.insert(canonical_path(item.input));
  for (const std::string& flag : flags)
    if (call.has(flag) && path_exists(call.get(flag))) paths_.insert(canonical_path(call.get(flag)));
  if (call.earlier.contains("psf"))
    for (const std::string& path : call.earlier.at("psf"))
      if (path_exists(path)) paths_.insert(canonical_path(path));
}

bool Originals::contains(const fs::path& path) const {
  const fs::path place = canonical_path(path);
  const auto next = paths_.lower_bound(place);
  return next != paths_.end() && std::ranges::mismatch(place, *next).in1 == place.end();
}

bool Originals::is_foreign(const fs::path& output) const {
  std::error_code ignored;
  const bool is_there = fs::is_regular_file(output, ignored) || fs::is_directory(output, ignored);
  return to_folder_ && is_there && io::holds_record(output) && record_in(output, call_).empty();
}

bool Originals::is_done(const fs::path& output) const {
  std::error_code ignored;
  if (!contains(output)) return fs::exists(output, ignored) && !is_foreign(output);
  if (fs::exists(canonical_path(output).string() + std::string(kOriginal), ignored)) return true;
  if (!io::holds_record(output) && call_.has("overwrite"))
    throw Error(output.string() +
                ": its format holds no record, so in place and with --overwrite, --skip-existing "
                "cannot tell whether it is restored already");
  // An input may be the result of another command, such as blur.
  const std::string command = call_.text.substr(0, call_.text.find(" --"));
  return record_in(output, call_).find(": " + command) != std::string::npos;
}

void Originals::commit_with_backup(io::PendingOutput& output, const fs::path& path) const {
  output.finish();
  const bool is_input = contains(path);
  if (call_.has("overwrite") || !(is_input || is_foreign(path))) return output.commit();

  const fs::path place = canonical_path(path), original = unused_backup_name(place);
  // A hard link keeps the replacement atomic. Rename is the fallback for file systems without links.
  std::error_code no_link, failure;
  fs::create_hard_link(place, original, no_link);
  if (no_link) fs::rename(place, original, failure);
  if (failure)
    throw Error(fmt::format("cannot write {}: what is there cannot be renamed: {}", path.string(),
                            failure.message()));
  try {
    output.commit();
  } catch (const Error&) {
    if (no_link)
      fs::rename(original, place, failure);
    else
      fs::remove(original, failure);
    throw;
  }
  warn(path, fmt::format("the result takes the place of {}, which is now {}; --overwrite keeps no copy",
                         is_input ? "its input" : "a file that proxlens did not make",
                         original.filename().string()));
}

void check_distinct(const Call& call, const Batch& batch, const Originals& originals,
                    std::span<const char* const> records) {
  std::map<fs::path, std::string> roles{{canonical_path(call.get("output")), "the output"}};
  for (const Batch::Item& item : batch.items) roles.emplace(canonical_path(item.output), "an output");
  for (const std::string name : records) {
    std::error_code ignored;
    if (!call.has(name) || fs::is_other(call.get(name), ignored)) continue;
    const auto [other, fresh] = roles.emplace(canonical_path(call.get(name)), "--" + name);
    if (!fresh || originals.contains(call.get(name)))
      throw UsageError(
          fmt::format("--{}: {} is {} too", name, call.get(name), fresh ? "an input" : other->second));
  }
}

Flag overwrite_flag() {
  return {"overwrite", "", "replace an input, or a file in a batch's folder, and keep no NAME.EXT.original"};
}

}  // namespace proxlens::app
