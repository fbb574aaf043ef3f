#pragma once

#include <memory>
#include <string>

#include "io/bytes.hpp"
#include "io/io.hpp"

namespace proxlens::io {

/// An open file, read and written at any offset. Errors give the system's reason but not the name.
class File : public Bytes {
 public:
  /// Takes ownership of the descriptor.
  explicit File(int descriptor);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() override;

  /// Opens a file to read. A pipe is first drained into a scratch file, up to `longest_pipe` bytes.
  static std::shared_ptr<File> open(const std::string& path, Index longest_pipe);
  /// A file without a name in $TMPDIR, or else in /var/tmp, which unlike /tmp is seldom held in memory.
  static std::shared_ptr<File> scratch();

  Index size() const override { return size_; }
  int descriptor() const { return descriptor_; }
  /// A /proc/self/fd path to the open file, whatever its own name is or has become.
  std::string alias() const;

  void write(Index offset, std::string_view bytes);
  void append(std::string_view bytes) { write(size_, bytes); }
  /// Writes `count` bytes of another file, from `offset` on, at `to`.
  void copy(const Bytes& from, Index offset, Index count, Index to);
  /// Grows to `size` with zeros, preallocating so that a full disk shows before the work is done.
  void extend(Index size);
  void truncate(Index size);

 private:
  void fetch(Index offset, Index count, char* out) const override;

  int descriptor_;
  Index size_ = 0;
};

/// Where an output's bytes wait until they are committed.
class Destination : public PendingOutput {
 public:
  virtual File& file() = 0;
};

/// A device or a pipe cannot be replaced, so it is sent a copy on `finish`.
std::unique_ptr<Destination> pending_file(const std::string& path);

}  // namespace proxlens::io
