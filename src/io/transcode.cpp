#include <iconv.h>

#include <cerrno>

#include "io/bytes.hpp"
#include "io/text.hpp"

namespace proxlens::io {

std::optional<std::string> transcode(std::string_view text, const char* from, const char* to) {
  iconv_t opened = iconv_open(to, from);
  if (reinterpret_cast<std::intptr_t>(opened) == -1)
    throw Error(std::string("this system's iconv lacks ") + from);
  const auto cleanup = owned(opened, iconv_close);
  char* in = const_cast<char*>(text.data());
  std::string converted;
  for (std::size_t left = text.size(); left > 0;) {
    char buffer[1 << 12], *out = buffer;
    std::size_t room = sizeof buffer;
    if (iconv(opened, &in, &left, &out, &room) == static_cast<std::size_t>(-1) && errno != E2BIG)
      return std::nullopt;
    converted.append(buffer, out);
  }
  return converted;
}

}  // namespace proxlens::io
