/// HEIC and AVIF through libheif, as a module. libheif applies the orientation itself.

#include <fmt/core.h>
#include <libheif/heif.h>

#include <cstring>

#include "io/codecs.hpp"
#include "io/metadata/packets.hpp"
#include "io/metadata/tags.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

using namespace std::string_view_literals;

void check(const heif_error& error) {
  if (error.code == heif_error_Ok) return;
  const std::string message = one_line(trimmed(error.message));
  if (error.subcode == heif_suberror_End_of_data) truncated();
  if (error.code == heif_error_Memory_allocation_error) too_large(message);
  if (error.code == heif_error_Plugin_loading_error || error.subcode == heif_suberror_Unsupported_codec)
    unsupported(
        "this system's libheif has no decoder for it; install libheif-plugin-libde265 for HEIC, or "
        "libheif-plugin-dav1d for AVIF");
  if (error.code == heif_error_Unsupported_feature || error.code == heif_error_Unsupported_filetype)
    unsupported("this system's libheif says: " + message);
  damaged(message);
}

void read_blocks(const heif_image_handle* handle, Metadata& metadata) {
  std::vector<heif_item_id> blocks(heif_image_handle_get_number_of_metadata_blocks(handle, nullptr));
  heif_image_handle_get_list_of_metadata_block_IDs(handle, nullptr, blocks.data(), std::ssize(blocks));
  for (const heif_item_id block : blocks) {
    std::string bytes(heif_image_handle_get_metadata_size(handle, block), '\0');
    if (heif_image_handle_get_metadata(handle, block, bytes.data()).code != heif_error_Ok) continue;
    if (heif_image_handle_get_metadata_type(handle, block) == "Exif"sv && bytes.size() > 4) {
      const std::size_t start =
          std::min<std::size_t>(4 + number_from(bytes.substr(0, 4), true), bytes.size());
      read_exif(MemoryBytes(without_exif_label(std::string_view(bytes).substr(start))), metadata);
    } else if (heif_image_handle_get_metadata_content_type(handle, block) == "application/rdf+xml"sv) {
      metadata.xmp = upright_xmp(std::move(bytes));
    }
  }
  metadata.orientation = 1;
}

/// libheif takes a matrix that it does not know for BT.601's, which gives false colours.
void check_matrix(const heif_image_handle* handle) {
  constexpr std::array kLinearMatrices{0, 1, 2, 4, 5, 6, 7, 8, 9, 12};  // by ITU-T H.273's codes
  heif_color_profile_nclx* codes = nullptr;
  const heif_error found = heif_image_handle_get_nclx_color_profile(handle, &codes);
  if (found.code == heif_error_Color_profile_does_not_exist) return;
  const int matrix = found.code == heif_error_Ok ? codes->matrix_coefficients : -1;
  heif_nclx_color_profile_free(codes);
  if (std::ranges::count(kLinearMatrices, matrix) == 0)
    unsupported("its colours are coded in a way that this system's libheif cannot convert; save it as PNG");
}

void read_colour(const heif_image_handle* handle, Metadata& metadata) {
  metadata.icc.resize(heif_image_handle_get_raw_color_profile_size(handle));
  if (!metadata.icc.empty())
    return check(heif_image_handle_get_raw_color_profile(handle, metadata.icc.data()));
  heif_color_profile_nclx* codes = nullptr;
  if (heif_image_handle_get_nclx_color_profile(handle, &codes).code != heif_error_Ok) return;
  const int primaries = codes->color_primaries, curve = codes->transfer_characteristics;
  heif_nclx_color_profile_free(codes);
  // ITU-T H.273's codes. Viewers show an unspecified curve, and video's, as sRGB's.
  const bool is_srgb_curve = curve <= 2 || curve == 6 || curve == 13;
  if (primaries <= 2 && is_srgb_curve) return;
  metadata.png_chunks.emplace_back("cICP", std::string{static_cast<char>(primaries <= 2 ? 1 : primaries),
                                                       static_cast<char>(is_srgb_curve ? 13 : curve), 0, 1});
}

/// Whether the file has a `moov` box, which holds the frames of an animation or a burst.
bool has_frames(const Bytes& file) {
  for (Index at = 0; file.holds(at, 16);) {
    if (file.has_at(at + 4, "moov")) return true;
    const std::uint64_t short_size = number_from(file.text(at, 4), true);
    const std::uint64_t size = short_size == 1 ? number_from(file.text(at + 8, 8), true) : short_size;
    if (size < 8 || size > static_cast<std::uint64_t>(file.size())) break;
    at += static_cast<Index>(size);
  }
  return false;
}

Metadata metadata_of(heif_context* context, const heif_image_handle* handle) {
  Metadata metadata;
  read_blocks(handle, metadata);
  read_colour(handle, metadata);
  const int others =
      heif_context_get_number_of_top_level_images(context) - 1 +
      heif_image_handle_get_number_of_auxiliary_images(handle, LIBHEIF_AUX_IMAGE_FILTER_OMIT_ALPHA);
  if (others > 0) metadata.warnings.push_back(further_images(others, "a frame, a depth map or a gain map"));
  return metadata;
}

/// Stretches samples of more than 8 bits to 16.
void copy_rows(const heif_image* image, int bits, const Picture& picture) {
  int stride = 0;
  const std::uint8_t* rows = heif_image_get_plane_readonly(image, heif_channel_interleaved, &stride);
  if (!rows || stride < picture.row_bytes()) damaged("libheif gave no pixels");
  const std::uint32_t white = (1u << bits) - 1;
  for (Index y = 0; y < picture.height; ++y) {
    std::memcpy(picture.row(y), rows + y * stride, picture.row_bytes());
    auto* const samples = reinterpret_cast<std::uint16_t*>(picture.row(y));
    for (Index i = 0; picture.depth == 2 && i < picture.width * picture.channels; ++i)
      samples[i] = (std::min<std::uint32_t>(samples[i], white) * UINT16_MAX + white / 2) / white;
  }
}

}  // namespace

void proxlens_read_picture(const File& file, Index memory, Picture& picture) {
  static const heif_error started = heif_init(nullptr);  // which loads the codecs that are plug-ins
  check(started);
  const auto context = owned(heif_context_alloc(), heif_context_free);
  require_memory(file.size(), memory);
  const std::string bytes = file.head(file.size());
  const heif_error read =
      heif_context_read_from_memory_without_copy(context.get(), bytes.data(), bytes.size(), nullptr);
  if (read.subcode == heif_suberror_No_meta_box && has_frames(file))
    unsupported("an animation with no still picture");
  check(read);
  heif_image_handle* primary = nullptr;
  check(heif_context_get_primary_image_handle(context.get(), &primary));
  const auto handle = owned(primary, heif_image_handle_release);
  check_matrix(primary);

  const int bits = std::clamp(heif_image_handle_get_luma_bits_per_pixel(primary), 8, 16),
            depth = bits > 8 ? 2 : 1;
  const bool alpha = heif_image_handle_has_alpha_channel(primary) != 0;
  // The codec's planes, libheif's copies of them as it converts and turns them, and ours.
  constexpr Index kCopies = 5, kCodecBytes = 24 << 20;
  const Index pixels =
      checked_count({heif_image_handle_get_width(primary), heif_image_handle_get_height(primary)});
  require_memory(file.size() + kCopies * pixels * (3 + alpha) * depth + kCodecBytes, memory);

  const heif_chroma shallow = alpha ? heif_chroma_interleaved_RGBA : heif_chroma_interleaved_RGB;
  const heif_chroma deep = alpha ? heif_chroma_interleaved_RRGGBBAA_LE : heif_chroma_interleaved_RRGGBB_LE;
  heif_image* decoded = nullptr;
  check(heif_decode_image(primary, &decoded, heif_colorspace_RGB, depth == 2 ? deep : shallow, nullptr));
  const auto image = owned(decoded, heif_image_release);
  picture = Picture(heif_image_get_width(decoded, heif_channel_interleaved),
                    heif_image_get_height(decoded, heif_channel_interleaved), 3 + alpha, depth, memory);
  copy_rows(decoded, bits, picture);
  picture.premultiplied = heif_image_handle_is_premultiplied_alpha(primary) != 0;
  picture.metadata = metadata_of(context.get(), primary);
  if (heif_has_compatible_brand(reinterpret_cast<const std::uint8_t*>(bytes.data()),
                                static_cast<int>(std::min<std::size_t>(bytes.size(), 4096)), "tmap") == 1)
    picture.metadata.warnings.emplace_back("its gain map is not restored or kept");
  if (has_frames(file))
    picture.metadata.warnings.emplace_back("it is animated, and only its first frame is restored and kept");
}

}  // namespace proxlens::io
