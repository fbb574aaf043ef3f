#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstring>
#include <fstream>
#include <nlohmann/json.hpp>

#include "io/codecs.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

namespace fs = std::filesystem;

std::string converter() {
  const char* path = secure_getenv("PROXLENS_CONVERTER");
  if (path && *path) return path;
  throw Error(
      "Zeiss CZI, Nikon ND2, Leica LIF and OME-Zarr need the command that pip install '.[microscopy]' gives; "
      "or convert with Bio-Formats: bfconvert FILE out.ome.tif");
}

/// Duplicates the descriptor, to see the size that another process has given the file.
std::shared_ptr<File> reopened(const File& file) {
  return std::make_shared<File>(fcntl(file.descriptor(), F_DUPFD_CLOEXEC, 0));
}

/// Defers the terminating signals, so that a half-written store can be removed first. Meanwhile they end the
/// converter.
class DeferredSignals {
 public:
  DeferredSignals() {
    for (std::size_t i = 0; i < kSignals.size(); ++i) {
      earlier_[i] = std::signal(kSignals[i], note);
      if (earlier_[i] == SIG_IGN) std::signal(kSignals[i], SIG_IGN);
    }
  }
  DeferredSignals(const DeferredSignals&) = delete;
  ~DeferredSignals() {
    for (std::size_t i = 0; i < kSignals.size(); ++i) std::signal(kSignals[i], earlier_[i]);
    if (const int signal = noted_.exchange(0)) std::raise(signal);
  }

  static inline std::atomic<pid_t> child = 0;

 private:
  static void note(int signal) {
    noted_ = signal;
    if (const pid_t running = child) kill(running, SIGTERM);
  }

  static constexpr std::array kSignals{SIGHUP, SIGINT, SIGTERM};
  static inline std::atomic<int> noted_ = 0;
  std::array<void (*)(int), kSignals.size()> earlier_{};
};

/// Runs the converter with the TIFF as its descriptor 3. Each line that it prints is a warning, but for the
/// last of a run that fails, which is the error message.
std::vector<std::string> convert(std::vector<std::string> words, const File& tiff) {
  words.insert(words.begin(), {converter(), "--convert"});
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  const auto printed = File::scratch();
  lseek(tiff.descriptor(), 0, SEEK_SET);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, printed->descriptor(), STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, tiff.descriptor(), 3);
  std::signal(SIGCHLD, SIG_DFL);  // if the caller left it ignored, there would be no status to wait for
  pid_t child = 0;
  const int fault = posix_spawn(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (fault != 0)
    throw Error("the converter " + one_line(words[0]) + " cannot be started: " + std::strerror(fault));
  DeferredSignals::child = child;
  int status = -1;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  DeferredSignals::child = 0;

  const std::string text = reopened(*printed)->head(1 << 16);
  std::vector<std::string> lines;
  for (std::string_view rest = trimmed(text); !rest.empty();)
    lines.push_back(one_line(take_until(rest, "\n")));
  if (status == 0) return lines;
  throw Error(WIFEXITED(status) && !lines.empty()
                  ? lines.back()
                  : "its format's library crashed, so the file may be damaged");
}

class PendingZarr final : public Destination {
 public:
  explicit PendingZarr(const std::string& path) : tiff_(File::scratch()) {
    converter();
    std::error_code ignored;
    target_ = fs::weakly_canonical(fs::absolute(path, ignored), ignored);
    if (!fs::is_directory(target_.parent_path(), ignored)) throw Error("its folder does not exist");
    if (access(target_.parent_path().c_str(), W_OK) != 0) throw Error(std::strerror(errno));
    if (fs::exists(target_, ignored) && !is_zarr_store(target_) && !fs::is_empty(target_, ignored))
      throw Error("something that is no Zarr store has that name");
  }
  PendingZarr(const PendingZarr&) = delete;
  ~PendingZarr() override { clean_up(); }

  File& file() override { return *tiff_; }

  void finish() override {
    if (!hidden_.empty()) return;
    signals_.emplace();
    std::string name = target_.parent_path() / ".proxlens-XXXXXX";
    if (!mkdtemp(name.data())) throw Error(std::strerror(errno));
    hidden_ = name;
    fs::create_directory(hidden_ / "new");
    convert({"to-zarr", hidden_ / "new"}, *tiff_);
  }

  // A folder cannot be renamed over another, so the earlier one first moves into the hidden folder.
  void commit() override {
    finish();
    std::error_code none_earlier, fault;
    fs::rename(target_, hidden_ / "old", none_earlier);
    fs::rename(hidden_ / "new", target_, fault);
    if (fault && !none_earlier) fs::rename(hidden_ / "old", target_, none_earlier);
    if (fault) throw Error(fault.message());
    clean_up();
  }

 private:
  void clean_up() {
    if (std::error_code ignored; !hidden_.empty()) fs::remove_all(hidden_, ignored);
    signals_.reset();
  }

  std::shared_ptr<File> tiff_;
  fs::path target_, hidden_;
  std::optional<DeferredSignals> signals_;
};

}  // namespace

std::unique_ptr<Decoder> read_by_converter(const OpenRequest& opening) {
  InputOptions options = opening.options;
  const std::optional<Index> series = std::exchange(options.series, std::nullopt);
  const auto tiff = File::scratch();
  const std::vector<std::string> warnings =
      convert({"to-tiff", fs::absolute(opening.path), series ? std::to_string(*series) : ""}, *tiff);
  std::unique_ptr<Decoder> decoder = read_tiff({opening.path, reopened(*tiff), options});
  std::ranges::copy(warnings, std::back_inserter(decoder->header.metadata.warnings));
  decoder->header.metadata.series = series.value_or(0);
  return decoder;
}

std::unique_ptr<Encoder> write_ome_tiff(File& file, const Header& header) {
  Header described = header;
  described.metadata.stack.become_ome();
  return write_tiff(file, described);
}

std::unique_ptr<Destination> pending_zarr(const std::string& path) {
  return std::make_unique<PendingZarr>(path);
}

std::string zarr_record(const fs::path& store) {
  using Json = nlohmann::json;
  for (const auto& [name, place] :
       {std::pair{"zarr.json", "/attributes/proxlens/record"}, {".zattrs", "/proxlens/record"}}) {
    const Json json = Json::parse(std::ifstream(store / name), nullptr, /*allow_exceptions=*/false);
    if (const Json::json_pointer record(place); json.contains(record) && json[record].is_string())
      return json[record];
  }
  return {};
}

bool is_zarr_store(const fs::path& path) {
  std::error_code ignored;
  return std::ranges::any_of(std::array{"zarr.json", ".zgroup", ".zarray"},
                             [&](const char* name) { return fs::exists(path / name, ignored); });
}

}  // namespace proxlens::io
