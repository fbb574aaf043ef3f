/// The entry to the FITS module. Decompresses a gzipped file to a scratch file so that it can be streamed.

#include "io/codecs.hpp"
#include "io/inflate.hpp"

namespace proxlens::io {
namespace {

std::shared_ptr<File> gunzip(const File& file) {
  constexpr std::string_view kFitsMark = "SIMPLE  =";
  auto plain = File::scratch();
  const auto take = [&](std::string_view bytes) {
    naming("cannot write its unpacked copy in TMPDIR", [&] { plain->append(bytes); });
    if (!kFitsMark.starts_with(plain->head(kFitsMark.size()))) unsupported("it is gzipped, and not FITS");
  };
  for (Index next = 0; file.has_at(next, "\x1f\x8b");) next = inflate_stream(file, next, Wrapper::gzip, take);
  return plain;
}

}  // namespace

std::unique_ptr<Decoder> read_fits(const OpenRequest& opening) {
  const auto file = opening.file->head(1) == "S" ? opening.file : gunzip(*opening.file);
  return std::unique_ptr<Decoder>(PROXLENS_ENTRY("fits", proxlens_read_fits)(file, opening.options));
}

}  // namespace proxlens::io
