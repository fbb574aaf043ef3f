#pragma once

/// Byte sources for parsers. Their `Error`s give only the cause; the caller adds the file's name.

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "core/shape.hpp"
#include "proxlens/error.hpp"

namespace proxlens::io {

/// The size limit on a PSF in text or an embedded description.
constexpr Index kLongestText = Index{64} << 20;

[[noreturn]] inline void truncated() { throw Error("the file is truncated"); }
[[noreturn]] inline void damaged(const std::string& how) { throw Error("the file is damaged: " + how); }
[[noreturn]] inline void too_large(const std::string& why) { throw Error("too large: " + why); }
[[noreturn]] inline void unsupported(const std::string& what) {
  throw Error("not an image that proxlens reads: " + what);
}

/// Runs `work`, and puts `subject` before the message of any exception.
template <class Work>
auto naming(const std::string& subject, Work&& work) {
  try {
    return work();
  } catch (const UsageError& fault) {
    throw UsageError(subject + ": " + fault.what());
  } catch (const Error& fault) {
    throw Error(subject + ": " + fault.what());
  } catch (const std::bad_alloc&) {
    throw Error(subject + ": too large for the memory that is free");
  }
}

/// Owns a C library's object, which `release` frees.
template <class T, class Release>
std::unique_ptr<T, Release> owned(T* object, Release release) {
  return {object, release};
}

/// Decodes an unsigned integer of up to eight bytes.
inline std::uint64_t number_from(std::string_view bytes, bool big_endian = false) {
  std::uint64_t number = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    number = number << 8 | static_cast<std::uint8_t>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return number;
}

/// A file, or memory standing in for one. Reading past the end is refused as truncation.
class Bytes {
 public:
  virtual ~Bytes() = default;
  virtual Index size() const = 0;

  bool holds(Index offset, Index count) const {
    return offset >= 0 && count >= 0 && count <= size() - offset;
  }
  void require(Index offset, Index count) const {
    if (!holds(offset, count)) truncated();
  }
  void read(Index offset, Index count, void* out) const {
    require(offset, count);
    if (count > 0) fetch(offset, count, static_cast<char*>(out));
  }
  std::string text(Index offset, Index count) const {
    require(offset, count);
    std::string text(count, '\0');
    read(offset, count, text.data());
    return text;
  }
  /// The first `count` bytes, or all if there are fewer.
  std::string head(Index count) const { return text(0, std::min(count, size())); }
  Index number(Index offset, int width) const { return static_cast<Index>(number_from(text(offset, width))); }
  bool has_at(Index offset, std::string_view mark) const {
    return holds(offset, std::ssize(mark)) && text(offset, std::ssize(mark)) == mark;
  }

 private:
  virtual void fetch(Index offset, Index count, char* out) const = 0;
};

class MemoryBytes : public Bytes {
 public:
  explicit MemoryBytes(std::string_view bytes) : bytes_(bytes) {}
  Index size() const override { return std::ssize(bytes_); }

 private:
  void fetch(Index offset, Index count, char* out) const override { bytes_.copy(out, count, offset); }

  std::string_view bytes_;
};

/// A buffered sequential reader.
class Cursor {
 public:
  explicit Cursor(const Bytes& bytes, Index offset = 0) : bytes_(bytes), next_(offset) {}

  Index offset() const { return next_ - std::ssize(unread_); }
  bool at_end() const { return offset() >= bytes_.size(); }
  /// At least one byte and at most `count`, valid until the next call.
  std::string_view some(Index count = kBuffer) {
    if (unread_.empty()) {
      buffer_ = bytes_.text(next_, std::clamp<Index>(bytes_.size() - next_, 1, kBuffer));
      unread_ = buffer_;
      next_ += std::ssize(buffer_);
    }
    const std::string_view taken = unread_.substr(0, count);
    unread_.remove_prefix(taken.size());
    return taken;
  }
  std::uint8_t byte() { return some(1)[0]; }
  void read(Index count, void* out) {
    for (Index done = 0; done < count;)
      done += some(count - done).copy(static_cast<char*>(out) + done, count);
  }

 private:
  static constexpr Index kBuffer = 1 << 16;

  const Bytes& bytes_;
  Index next_;
  std::string buffer_;
  std::string_view unread_;
};

inline std::string little_endian(std::uint64_t number, int width) {
  std::string bytes;
  for (int i = 0; i < width; ++i, number >>= 8) bytes += static_cast<char>(number & 0xff);
  return bytes;
}

inline std::string big_endian(std::uint64_t number, int width) {
  const std::string bytes = little_endian(number, width);
  return {bytes.rbegin(), bytes.rend()};
}

}  // namespace proxlens::io
