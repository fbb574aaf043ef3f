#include "io/formats.hpp"

#include <fmt/core.h>

#include <span>

#include "core/module.hpp"
#include "io/pictures/dng.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

constexpr std::array<Signature, 4> kTiffSignatures{
    {{{"II*\0", 4}}, {{"MM\0*", 4}}, {{"II+\0", 4}}, {{"MM\0+", 4}}}};

bool has_signature(std::string_view head, std::span<const Signature> signatures) {
  return std::ranges::any_of(signatures, [&](const Signature& mark) {
    return head.size() >= mark.offset && head.substr(mark.offset).starts_with(mark.bytes);
  });
}

/// Whether the first box of an ISO base media file lists one of these brands.
bool has_brand(std::string_view head, std::string_view brands) {
  const std::string_view box = head.substr(0, number_from(head.substr(0, 4), true));
  return any_word(brands, [&](std::string_view brand) { return contains(box, brand); });
}

/// Tells a format from a PSF in text whose title happens to begin with the format's signature.
bool is_binary(const Bytes&, std::string_view head) { return contains(head, '\0'); }

bool is_netpbm(const Bytes&, std::string_view head) {
  const auto after_mark = head.find_first_not_of(" \t\r\n", 2);
  return after_mark > 2 && head.find_first_of("#0123456789", 2) == after_mark;
}

bool is_raw(const Bytes& file, std::string_view head) {
  // Canon's CR2, CR3 and CRW, Fujifilm's, Olympus's, Panasonic's, Minolta's and Phase One's.
  constexpr Signature kSignatures[] = {{"CR\2", 8},    {"ftypcrx ", 4}, {"HEAPCCDR", 6}, {"FUJIFILMCCD-RAW"},
                                       {"IIRO"},       {"IIRS"},        {"MMOR"},        {{"IIU\0", 4}},
                                       {{"\0MRM", 4}}, {"IIII", 8}};
  if (is_binary(file, head) && has_signature(head, kSignatures)) return true;
  return has_signature(head, kTiffSignatures) && (is_dng(file) || raw_directory(file));
}

template <Picture (*read)(const Bytes&, Index)>
std::unique_ptr<Decoder> picture(const OpenRequest& opening) {
  return decoder_of(read(*opening.file, opening.options.memory));
}

std::unique_ptr<Decoder> picture_by(const char* module, const OpenRequest& opening) {
  Picture whole;
  PROXLENS_ENTRY(module, proxlens_read_picture)(*opening.file, opening.options.memory, whole);
  return decoder_of(std::move(whole));
}

std::unique_ptr<Decoder> read_raw(const OpenRequest& opening) { return picture_by("raw", opening); }
std::unique_ptr<Decoder> read_heif(const OpenRequest& opening) { return picture_by("heif", opening); }
std::unique_ptr<Decoder> read_webp(const OpenRequest& opening) { return picture_by("webp", opening); }

void write_webp(File& file, const Picture& picture) {
  PROXLENS_ENTRY("webp", proxlens_write_webp)(file, picture);
}

Format foreign(std::string_view name, std::vector<Signature> signatures, std::string_view advice) {
  return {.name = name, .signatures = std::move(signatures), .confirm = is_binary, .advice = advice};
}

Format by_converter(std::string_view name, std::string_view extension, std::vector<Signature> signatures) {
  return {.name = name,
          .input_extensions = extension,
          .signatures = std::move(signatures),
          .confirm = is_binary,
          .read = read_by_converter,
          .result_extension = ".ome.tif"};
}

constexpr std::string_view kZarr = "OME-Zarr";

/// The format table. A file has the first format that matches it.
const std::vector<Format>& all_formats() {
  constexpr std::string_view kBioFormats =
      "convert it to OME-TIFF with Bio-Formats: bfconvert FILE out.ome.tif";
  constexpr std::string_view kSaveAs = "save it as PNG or TIFF";
  // clang-format off
  static const std::vector<Format> formats{
      {.name = "PNG", .extensions = ".png", .signatures = {{"\x89PNG"}},
       .read = picture<read_png>, .decodes_on_opening = true,
       .writing = {.save = write_png, .channels = "1234", .depth = 2, .holds_profile = true, .holds_record = true}},
      {.name = "JPEG", .extensions = ".jpg .jpeg", .signatures = {{"\xff\xd8\xff"}},
       .read = picture<read_jpeg>, .decodes_on_opening = true,
       .writing = {.save = write_jpeg, .channels = "13", .depth = 1, .longest_side = 65500, .holds_profile = true,
                   .holds_record = true}},
      {.name = "camera raw", .input_extensions = ".dng .cr2 .cr3 .nef .arw .raf .orf .rw2 .pef", .confirm = is_raw,
       .read = read_raw, .decodes_on_opening = true, .result_extension = ".tif"},
      {.name = "TIFF", .extensions = ".tif .tiff", .input_extensions = ".stk .lsm",
       .signatures = {kTiffSignatures.begin(), kTiffSignatures.end()}, .read = read_tiff,
       .writing = {.encoder = write_tiff, .holds_profile = true, .holds_record = true}},
      {.name = "FITS", .extensions = ".fits .fit .fts", .input_extensions = ".fz .fits.gz .fit.gz .fts.gz",
       .signatures = {{"SIMPLE  ="}, {"\x1f\x8b"}}, .read = read_fits,
       .writing = {.encoder = write_fits, .holds_record = true}},
      {.name = "NumPy", .extensions = ".npy", .signatures = {{"\x93NUMPY"}},
       .read = [](const OpenRequest& opening) { return read_npy(opening.file); }, .writing = {.encoder = write_npy}},
      {.name = "PGM", .extensions = ".pgm", .signatures = {{"P1"}, {"P2"}, {"P4"}, {"P5"}}, .confirm = is_netpbm,
       .read = picture<read_pnm>, .writing = {.save = write_pnm, .channels = "1", .depth = 2, .holds_record = true}},
      {.name = "PPM", .extensions = ".ppm", .signatures = {{"P3"}, {"P6"}}, .confirm = is_netpbm,
       .read = picture<read_pnm>, .writing = {.save = write_pnm, .channels = "13", .depth = 2, .holds_record = true}},
      {.name = "BMP", .extensions = ".bmp", .signatures = {{"BM"}}, .confirm = is_binary,
       .read = picture<read_bmp>, .writing = {.save = write_bmp, .channels = "1234", .depth = 1}},
      // `saving_bytes` was measured on noise, which compresses worst.
      {.name = "WebP", .extensions = ".webp", .signatures = {{"WEBP", 8}}, .confirm = is_binary,
       .read = read_webp, .decodes_on_opening = true,
       .writing = {.save = write_webp, .channels = "1234", .depth = 1, .longest_side = 16383, .saving_bytes = 40,
                   .holds_profile = true, .holds_record = true}},
      {.name = "AVIF", .input_extensions = ".avif", .signatures = {{"ftyp", 4}},
       .confirm = [](const Bytes&, std::string_view head) { return has_brand(head, "avif avis"); },
       .read = read_heif, .decodes_on_opening = true, .result_extension = ".png"},
      {.name = "HEIC", .input_extensions = ".heic .heif", .signatures = {{"ftyp", 4}},
       .confirm = [](const Bytes&, std::string_view head) { return has_brand(head, "heic heix mif1 msf1"); },
       .read = read_heif, .decodes_on_opening = true, .result_extension = ".png"},
      by_converter("Zeiss CZI", ".czi", {{"ZISRAWFILE"}}),
      by_converter("Nikon ND2", ".nd2", {{"\xda\xce\xbe\x0a"}}),
      by_converter("Leica LIF", ".lif", {{"\x70\0\0\0"sv}}),
      {.name = kZarr, .extensions = ".zarr", .confirm = [](const Bytes&, std::string_view) { return false; },
       .read = read_by_converter,
       .writing = {.encoder = write_ome_tiff, .holds_record = true, .destination = pending_zarr}},
      foreign("DeltaVision", {{"\xa0\xc0", 96}, {"\xc0\xa0", 96}}, kBioFormats),
      foreign("MRC", {{"MAP ", 208}}, kBioFormats),
      foreign("Olympus OIR", {{"OLYMPUSRAWFORMAT"}}, kBioFormats),
      foreign("DICOM", {{"DICM", 128}}, kBioFormats),
      foreign("HDF5 or Imaris", {{"\x89HDF"}}, kBioFormats),
      foreign("PixInsight XISF", {{"XISF0100"}}, "save it as FITS, in PixInsight or Siril"),
      foreign("SER video", {{"LUCAM-RECORDER"}}, "stack it, or export its frames as FITS, with Siril"),
      foreign("GIF", {{"GIF8"}}, kSaveAs),
      foreign("Photoshop", {{"8BPS"}}, kSaveAs),
      foreign("OpenEXR", {{"\x76\x2f\x31\x01"}}, "save it as a TIFF of floats"),
      foreign("JPEG XL", {{"\xff\x0a"}, {"\0\0\0\x0cJXL "sv}}, kSaveAs),
      foreign("JPEG 2000, or an early Nikon ND2", {{"\0\0\0\x0cjP  "sv}}, kBioFormats),
      foreign("ZIP or .npz", {{"PK\3\4"}}, "unpack it first"),
  };
  // clang-format on
  return formats;
}

bool has_extension(const std::string& path, std::string_view extensions) {
  return any_word(extensions,
                  [&](std::string_view extension) { return lower_case(path).ends_with(extension); });
}

const Format* written_as(const fs::path& path) {
  for (const Format& format : all_formats())
    if (has_extension(path, format.extensions)) return &format;
  return nullptr;
}

/// The format of a folder or a regular file. A pipe gives null, since it cannot be read twice.
const Format* format_of(const fs::path& path) {
  std::error_code ignored;
  try {
    return fs::is_regular_file(path, ignored) ? recognise(*File::open(path, 0)) : recognise_folder(path);
  } catch (const Error&) {
    return nullptr;  // opening it as an image says why
  }
}

}  // namespace

void* module_entry(const std::string& module, const char* entry) {
  const auto path = find_module(module);
  if (!path)
    throw Error("its format needs lib/proxlens/proxlens-" + module + ".so, which this installation lacks");
  return load_module(*path, entry);
}

std::unique_ptr<Decoder> read_tiff(const OpenRequest& opening) {
  return std::unique_ptr<Decoder>(PROXLENS_ENTRY("tiff", proxlens_read_tiff)(opening));
}

std::unique_ptr<Encoder> write_tiff(File& file, const Header& header) {
  return std::unique_ptr<Encoder>(PROXLENS_ENTRY("tiff", proxlens_write_tiff)(file, header));
}

const Format* recognise(const Bytes& file) {
  constexpr Index kHeadBytes = 256;
  const std::string head = file.head(kHeadBytes);
  if (head.empty()) throw Error("the file is empty");
  for (const Format& format : all_formats()) {
    const auto is_cut = [&](const Signature& mark) {
      return mark.bytes != head && mark.bytes.starts_with(head);
    };
    if (!format.confirm && std::ranges::any_of(format.signatures, is_cut)) truncated();
    if ((format.signatures.empty() || has_signature(head, format.signatures)) &&
        (!format.confirm || format.confirm(file, head)))
      return &format;
  }
  return nullptr;
}

const Format* recognise_folder(const fs::path& path) {
  return is_zarr_store(path) ? &*std::ranges::find(all_formats(), kZarr, &Format::name) : nullptr;
}

void refuse_unread(const Format* format) {
  if (format) unsupported(fmt::format("{}; {}", format->name, format->advice));
  std::string names;
  for (const Format& each : all_formats())
    if (each.read) names += fmt::format("{}{}", names.empty() ? "" : ", ", each.name);
  throw Error("not an image in any of these formats: " + names);
}

const Format& format_to_write(const std::string& path) {
  if (const Format* format = written_as(path)) return *format;
  std::string known;
  for (const Format& format : all_formats())
    if (format.writing) known += " " + std::string(format.extensions);
  throw UsageError("the extension must be one of" + known);
}

bool has_output_extension(const fs::path& path) { return written_as(path) != nullptr; }

bool holds_only_integers(const fs::path& path) { return written_as(path) && written_as(path)->writing.save; }

bool holds_several_images(const fs::path& path) {
  return written_as(path) && written_as(path)->writing.encoder == write_fits;
}

bool holds_record(const fs::path& path) { return written_as(path) && written_as(path)->writing.holds_record; }

bool is_image_file(const fs::path& path) {
  if (std::error_code ignored; fs::is_directory(path, ignored)) return recognise_folder(path) != nullptr;
  const auto names_it = [&](const Format& format) { return has_extension(path, format.input_extensions); };
  if (has_output_extension(path) || std::ranges::any_of(all_formats(), names_it)) return true;
  return !has_extension(path, ".gz .zip .npz") && format_of(path);
}

bool is_decoded_on_opening(const fs::path& path) {
  const Format* format = format_of(path);
  return format && format->decodes_on_opening;
}

fs::path result_name(const fs::path& input) {
  fs::path name = input.filename();
  if (has_extension(name, ".fz .gz"))
    return has_output_extension(name.stem()) ? name.stem() : name.replace_extension(".fits");
  if (has_output_extension(name)) return name;
  const Format* format = format_of(input);
  if (!format || !format->read) return name.replace_extension(".png");
  std::string_view extensions = format->writing ? format->extensions : format->result_extension;
  return name.replace_extension(take_until(extensions, " "));
}

}  // namespace proxlens::io
