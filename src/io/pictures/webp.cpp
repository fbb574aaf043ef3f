/// WebP through libwebp, as a module.

#include <webp/decode.h>
#include <webp/encode.h>
#include <webp/mux.h>

#include "io/codecs.hpp"
#include "io/metadata/tags.hpp"

namespace proxlens::io {
namespace {

WebPData data_of(std::string_view bytes) {
  return {reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size()};
}
std::string_view bytes_in(const WebPData& data) {
  return {reinterpret_cast<const char*>(data.bytes), data.size};
}

void check(VP8StatusCode status) {
  if (status == VP8_STATUS_NOT_ENOUGH_DATA) truncated();
  if (status == VP8_STATUS_OUT_OF_MEMORY) throw std::bad_alloc();
  if (status != VP8_STATUS_OK) damaged("libwebp cannot decode it");
}

Metadata metadata_of(const WebPData& file) {
  Metadata metadata;
  const auto mux = owned(WebPMuxCreate(&file, 0), WebPMuxDelete);
  WebPData chunk{};
  if (mux && WebPMuxGetChunk(mux.get(), "ICCP", &chunk) == WEBP_MUX_OK) metadata.icc = bytes_in(chunk);
  if (mux && WebPMuxGetChunk(mux.get(), "XMP ", &chunk) == WEBP_MUX_OK) metadata.xmp = bytes_in(chunk);
  if (mux && WebPMuxGetChunk(mux.get(), "EXIF", &chunk) == WEBP_MUX_OK) {
    const MemoryBytes exif(without_exif_label(bytes_in(chunk)));
    read_exif(exif, metadata);
    metadata.read_history(TagDirectory(exif).bytes(kSoftware));
  }
  return metadata;
}

std::string encode(const Picture& picture) {
  WebPConfig config;
  WebPPicture frame;
  if (!WebPConfigInit(&config) || !WebPConfigLosslessPreset(&config, 1) || !WebPPictureInit(&frame))
    throw Error("libwebp is not the version that proxlens was built with");
  config.exact = 1;  // keeps the colours under clear pixels
  const auto frame_cleanup = owned(&frame, WebPPictureFree);
  frame.use_argb = 1;
  frame.width = picture.width;
  frame.height = picture.height;
  if (!WebPPictureAlloc(&frame)) throw std::bad_alloc();
  const int channels = picture.channels, step = channels >= 3;
  for (Index y = 0; y < picture.height; ++y)
    for (Index x = 0; x < picture.width; ++x) {
      const std::uint8_t* pixel = picture.row(y) + x * channels;
      const std::uint32_t alpha = channels % 2 == 0 ? pixel[channels - 1] : 255;
      frame.argb[y * frame.argb_stride + x] =
          alpha << 24 | pixel[0] << 16 | pixel[step] << 8 | pixel[2 * step];
    }

  WebPMemoryWriter writer;
  WebPMemoryWriterInit(&writer);
  const auto writer_cleanup = owned(&writer, WebPMemoryWriterClear);
  frame.writer = WebPMemoryWrite;
  frame.custom_ptr = &writer;
  if (!WebPEncode(&config, &frame))
    throw Error("libwebp failed with code " + std::to_string(frame.error_code));
  return std::string(bytes_in({writer.mem, writer.size}));
}

}  // namespace

void proxlens_read_picture(const File& file, Index memory, Picture& picture) {
  const Index length = 8 + file.number(4, 4);
  file.require(0, length);
  require_memory(length, memory);
  const std::string bytes = file.text(0, length);
  const WebPData data = data_of(bytes);
  WebPDecoderConfig config;
  if (!WebPInitDecoderConfig(&config)) throw Error("libwebp is not the version that proxlens was built with");
  check(WebPGetFeatures(data.bytes, data.size, &config.input));
  if (config.input.has_animation) unsupported("an animated WebP");

  // The lossless decoder holds four bytes a pixel of its own.
  require_memory(length + Index{8} * config.input.width * config.input.height, memory);
  picture = Picture(config.input.width, config.input.height, config.input.has_alpha ? 4 : 3, 1, memory);
  config.output.colorspace = config.input.has_alpha ? MODE_RGBA : MODE_RGB;
  config.output.is_external_memory = 1;
  config.output.u.RGBA = {picture.pixels.get(), static_cast<int>(picture.row_bytes()),
                          static_cast<std::size_t>(picture.row_bytes() * picture.height)};
  check(WebPDecode(data.bytes, data.size, &config));
  picture.metadata = metadata_of(data);
}

void proxlens_write_webp(File& file, const Picture& picture) {
  Metadata metadata = picture.metadata;
  if (!metadata.history.empty())
    metadata.exif.main[kSoftware] = {Field::ascii, metadata.history_line() + '\0'};
  const std::string pixels = encode(picture), exif = write_exif(metadata, kLongestText);
  const WebPData image = data_of(pixels);
  const auto mux = owned(WebPMuxCreate(&image, 0), WebPMuxDelete);
  const auto add = [&](const char* kind, std::string_view bytes) {
    const WebPData chunk = data_of(bytes);
    return bytes.empty() || WebPMuxSetChunk(mux.get(), kind, &chunk, 0) == WEBP_MUX_OK;
  };
  WebPData whole{};
  if (!mux || !add("ICCP", metadata.icc) || !add("EXIF", exif) || !add("XMP ", picture.metadata.xmp) ||
      WebPMuxAssemble(mux.get(), &whole) != WEBP_MUX_OK)
    throw std::bad_alloc();
  const auto cleanup = owned(&whole, WebPDataClear);
  file.append(bytes_in(whole));
}

}  // namespace proxlens::io
