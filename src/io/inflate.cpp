#include "io/inflate.hpp"

#include <zlib.h>

namespace proxlens::io {

Index inflate_stream(const Bytes& packed, Index offset, Wrapper wrapper,
                     const std::function<void(std::string_view)>& take) {
  constexpr int kGzipWindow = 16 + MAX_WBITS, kBuffer = 1 << 16;
  z_stream stream{};
  if (inflateInit2(&stream, wrapper == Wrapper::gzip ? kGzipWindow : MAX_WBITS) != Z_OK)
    throw std::bad_alloc();
  const auto cleanup = owned(&stream, inflateEnd);
  const auto buffer = std::make_unique_for_overwrite<char[]>(kBuffer);
  Cursor cursor(packed, offset);
  for (int status = Z_OK; status != Z_STREAM_END;) {
    if (stream.avail_in == 0) {
      const std::string_view bytes = cursor.some();
      stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
      stream.avail_in = bytes.size();
    }
    stream.next_out = reinterpret_cast<Bytef*>(buffer.get());
    stream.avail_out = kBuffer;
    status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) damaged(stream.msg ? stream.msg : "zlib cannot unpack it");
    take({buffer.get(), kBuffer - stream.avail_out});
  }
  return cursor.offset() - stream.avail_in;
}

}  // namespace proxlens::io
