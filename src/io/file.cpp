#include "io/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <climits>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <utility>

namespace proxlens::io {
namespace {

constexpr Index kCopyBuffer = 1 << 20;

[[noreturn]] void fail(int reason = errno) { throw Error(std::strerror(reason)); }

/// Makes a system call, retries on EINTR, and throws on failure.
template <class Call>
auto checked(Call&& call) {
  for (;;) {
    if (const auto result = call(); result >= 0) return result;
    if (errno != EINTR) fail();
  }
}

/// Leaves alone a signal that the program ignores or handles itself.
void handle_if_default(int signal, void (*handler)(int)) {
  struct sigaction now {};
  if (sigaction(signal, nullptr, &now) == 0 && now.sa_handler == SIG_DFL) std::signal(signal, handler);
}

std::string folder_of(const std::string& path) {
  const auto slash = path.rfind('/');
  return slash == path.npos ? "./" : path.substr(0, slash + 1);
}

/// Where a chain of symbolic links ends, whether or not a file is there.
std::string link_target(std::string path) {
  std::array<char, PATH_MAX> link{};
  for (int hops = 0; hops < 40; ++hops) {
    const auto length = readlink(path.c_str(), link.data(), link.size());
    if (length <= 0) return path;
    path = (link[0] == '/' ? "" : folder_of(path)) + std::string(link.data(), length);
  }
  fail(ELOOP);
}

bool names_a_descriptor(std::string_view path) {
  return path == "/dev/stdout" || path == "/dev/stderr" || path.starts_with("/dev/fd/") ||
         path.starts_with("/proc/self/fd/");
}

/// A hidden name that is unlinked on destruction, or by a signal that ends the program first.
class TemporaryName {
 public:
  explicit TemporaryName(const std::string& folder) {
    static std::atomic<int> made{0};
    path_ = folder + ".proxlens-" + std::to_string(getpid()) + "-" + std::to_string(std::time(nullptr)) +
            "-" + std::to_string(made++);
    for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU})
      handle_if_default(signal, unlink_all_and_die);
    exchange(nullptr, path());
  }
  ~TemporaryName() {
    unlink(path());
    exchange(path(), nullptr);
  }

  const char* path() const { return path_.c_str(); }

 private:
  static void exchange(const char* from, const char* to) {
    for (auto& slot : live_)
      if (const char* expected = from; slot.compare_exchange_strong(expected, to)) return;
  }
  static void unlink_all_and_die(int signal) {
    for (const auto& slot : live_)
      if (const char* path = slot.load()) unlink(path);
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }

  static inline std::array<std::atomic<const char*>, 64> live_{};
  std::string path_;
};

class PendingFile final : public Destination {
 public:
  explicit PendingFile(const std::string& path) : target_(path) {
    // Past the limit on file size, a write should fail like any other and not kill the program.
    handle_if_default(SIGXFSZ, SIG_IGN);
    struct stat earlier {};
    const bool exists = stat(path.c_str(), &earlier) == 0;
    if (!exists && (errno != ENOENT || path.empty())) fail();
    if (exists && S_ISDIR(earlier.st_mode)) throw Error("it is a folder");
    if (exists && faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) != 0) fail();
    stream_ = exists && (!S_ISREG(earlier.st_mode) || names_a_descriptor(path));
    if (stream_) {
      file_ = File::scratch();
      return;
    }

    // A file without a name vanishes even on SIGKILL. NFS and FAT, among others, have no such files.
    target_ = link_target(path);
    const std::string folder = folder_of(target_);
    if (const int nameless = open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0666); nameless >= 0)
      file_ = std::make_shared<File>(nameless);
    else if (errno == ENOENT)
      throw Error("its folder does not exist");
    if (!file_ || access(file_->alias().c_str(), F_OK) != 0) {
      name_.emplace(folder);
      file_ = std::make_shared<File>(
          checked([&] { return open(name_->path(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0666); }));
    }
    if (exists) fchmod(file_->descriptor(), earlier.st_mode & 0777);
  }

  File& file() override { return *file_; }

  void finish() override {
    if (std::exchange(finished_, true)) return;
    if (stream_) {
      const File device(checked([&] { return open(target_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC); }));
      for (Cursor cursor(*file_); !cursor.at_end();)
        for (std::string_view rest = cursor.some(); !rest.empty();)
          rest.remove_prefix(checked([&] { return write(device.descriptor(), rest.data(), rest.size()); }));
      return;
    }
    // A network file system reports a full disk only when a descriptor is closed.
    if (close(dup(file_->descriptor())) != 0) fail();
  }

  void commit() override {
    finish();
    if (stream_) return;
    if (!name_) {
      const auto link_as = [&](const char* name) {
        return linkat(AT_FDCWD, file_->alias().c_str(), AT_FDCWD, name, AT_SYMLINK_FOLLOW) == 0;
      };
      if (link_as(target_.c_str())) return;
      name_.emplace(folder_of(target_));
      if (!link_as(name_->path())) fail();
    }
    if (std::rename(name_->path(), target_.c_str()) != 0) fail();
    name_.reset();
  }

 private:
  std::string target_;
  bool stream_ = false, finished_ = false;
  std::shared_ptr<File> file_;
  std::optional<TemporaryName> name_;
};

}  // namespace

File::File(int descriptor)
    : descriptor_(descriptor), size_(std::max<Index>(lseek(descriptor, 0, SEEK_END), 0)) {}

File::~File() { close(descriptor_); }

std::shared_ptr<File> File::open(const std::string& path, Index longest_pipe) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) fail();
  if (S_ISDIR(status.st_mode)) throw Error("this is a folder, not a file");
  if (!S_ISREG(status.st_mode) && !S_ISFIFO(status.st_mode)) throw Error("not an image but a device");
  auto file = std::make_shared<File>(checked([&] { return ::open(path.c_str(), O_RDONLY | O_CLOEXEC); }));
  if (S_ISREG(status.st_mode)) return file;

  auto copy = scratch();
  std::string buffer(kCopyBuffer, '\0');
  while (const auto count =
             checked([&] { return ::read(file->descriptor_, buffer.data(), buffer.size()); })) {
    if (copy->size() + count > longest_pipe) too_large("save it to a file, not a pipe");
    copy->append(std::string_view(buffer).substr(0, count));
  }
  return copy;
}

std::shared_ptr<File> File::scratch() {
  handle_if_default(SIGXFSZ, SIG_IGN);
  for (const char* folder : std::array<const char*, 3>{secure_getenv("TMPDIR"), "/var/tmp", "/tmp"}) {
    if (!folder || !*folder) continue;
    std::string name = std::string(folder) + "/proxlens-XXXXXX";
    if (const int descriptor = mkostemp(name.data(), O_CLOEXEC); descriptor >= 0) {
      unlink(name.c_str());
      return std::make_shared<File>(descriptor);
    }
  }
  throw Error("no scratch file can be made; set TMPDIR to a folder with room");
}

std::string File::alias() const { return "/proc/self/fd/" + std::to_string(descriptor_); }

void File::fetch(Index offset, Index count, char* out) const {
  for (Index done = 0; done < count;) {
    const Index got = checked([&] { return pread(descriptor_, out + done, count - done, offset + done); });
    if (got == 0) truncated();
    done += got;
  }
}

void File::write(Index offset, std::string_view bytes) {
  const Index count = std::ssize(bytes);
  for (Index done = 0; done < count;)
    done += checked([&] { return pwrite(descriptor_, bytes.data() + done, count - done, offset + done); });
  size_ = std::max(size_, offset + count);
}

void File::copy(const Bytes& from, Index offset, Index count, Index to) {
  for (Index done = 0; done < count; done += kCopyBuffer)
    write(to + done, from.text(offset + done, std::min(kCopyBuffer, count - done)));
}

void File::extend(Index size) {
  if (size <= size_) return;
  if (fallocate(descriptor_, 0, size_, size - size_) != 0) {
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) fail();
    checked([&] { return ftruncate(descriptor_, size); });
  }
  size_ = size;
}

void File::truncate(Index size) {
  if (size >= size_) return;
  checked([&] { return ftruncate(descriptor_, size); });
  size_ = size;
}

std::unique_ptr<Destination> pending_file(const std::string& path) {
  return std::make_unique<PendingFile>(path);
}

}  // namespace proxlens::io
