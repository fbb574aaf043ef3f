#include "io/recognise.hpp"

#include <array>

#include "io/metadata/tags.hpp"

namespace proxlens::io {
namespace {

using namespace std::string_view_literals;

constexpr Index kHeadBytes = 256;

struct Mark {
  std::string_view bytes;
  std::size_t offset = 0;

  bool in(std::string_view head) const {
    return head.size() >= offset && head.substr(offset).starts_with(bytes);
  }
};

struct ForeignFormat {
  Mark mark;
  const char *name, *advice;
};

constexpr const char* kBioFormats = "convert it to OME-TIFF with Bio-Formats: bfconvert FILE out.ome.tif";
constexpr const char* kSaveAs = "save it as PNG or TIFF";
constexpr ForeignFormat kForeignFormats[] = {
    {{"ZISRAWFILE"}, "Zeiss CZI", kBioFormats},
    {{"\x70\0\0\0"sv}, "Leica LIF", kBioFormats},
    {{"\xda\xce\xbe\x0a"}, "Nikon ND2", kBioFormats},
    {{"\xa0\xc0", 96}, "DeltaVision", kBioFormats},
    {{"\xc0\xa0", 96}, "DeltaVision", kBioFormats},
    {{"MAP ", 208}, "MRC", kBioFormats},
    {{"OLYMPUSRAWFORMAT"}, "Olympus OIR", kBioFormats},
    {{"DICM", 128}, "DICOM", kBioFormats},
    {{"\x89HDF"}, "HDF5 or Imaris", kBioFormats},
    {{"XISF0100"}, "PixInsight XISF", "save it as FITS, in PixInsight or Siril"},
    {{"LUCAM-RECORDER"}, "SER video", "stack it, or export its frames as FITS, with Siril"},
    {{"GIF8"}, "GIF", kSaveAs},
    {{"8BPS"}, "Photoshop", kSaveAs},
    {{"\x76\x2f\x31\x01"}, "OpenEXR", "save it as a TIFF of floats"},
    {{"\xff\x0a"}, "JPEG XL", kSaveAs},
    {{"\0\0\0\x0cJXL "sv}, "JPEG XL", kSaveAs},
    {{"\0\0\0\x0cjP  "sv}, "JPEG 2000", kSaveAs},
    {{"PK\3\4"}, "ZIP or .npz", "unpack it first"},
};

const ForeignFormat* foreign_format(std::string_view head) {
  for (const ForeignFormat& format : kForeignFormats)
    if (format.mark.in(head)) return &format;
  return nullptr;
}

/// Canon's CR2, CR3 and CRW, Fujifilm's, Olympus's, Panasonic's, Minolta's and Phase One's.
constexpr Mark kRawMarks[] = {{"CR\2", 8}, {"ftypcrx ", 4}, {"HEAPCCDR", 6}, {"FUJIFILMCCD-RAW"},
                              {"IIRO"},    {"IIRS"},        {"MMOR"},        {"IIU\0"sv},
                              {"\0MRM"sv}, {"IIII", 8}};

/// DNG, and the raw files that are TIFFs with a mosaic in the first page or below it.
bool holds_raw_samples(const Bytes& tiff) {
  constexpr int kDngVersion = 50706, kChildren = 330, kMosaic = 32803, kLinearRaw = 34892, kSonyRaw = 32767;
  constexpr std::size_t kMostChildren = 8;
  const auto is_raw = [](const TagDirectory& page) {
    const Index photometric = page.number(kPhotometric);
    return photometric == kMosaic || photometric == kLinearRaw || page.number(kCompression) == kSonyRaw;
  };
  const TagDirectory first(tiff);
  std::vector<Index> children = first.numbers(kChildren);
  children.resize(std::min(children.size(), kMostChildren));
  return first.has(kDngVersion) || is_raw(first) ||
         std::ranges::any_of(children, [&](Index offset) { return is_raw(TagDirectory(tiff, offset)); });
}

/// By the brands of its first box.
FileKind kind_of_boxes(std::string_view head) {
  const std::string_view brands = head.substr(0, number_from(head.substr(0, 4), true));
  const auto has = [&](std::string_view brand) { return brands.find(brand) != brands.npos; };
  if (has("avif") || has("avis")) return FileKind::avif;
  return has("heic") || has("heix") || has("mif1") || has("msf1") ? FileKind::heic : FileKind::unknown;
}

/// Its mark is short enough to begin the title of a PSF, so more is asked of it.
bool is_netpbm(std::string_view head) {
  const auto after_mark = head.find_first_not_of(" \t\r\n", 2);
  return head[0] == 'P' && head.find_first_of("123456") == 1 && after_mark > 2 &&
         head.find_first_of("#0123456789", 2) == after_mark;
}

}  // namespace

FileKind recognise(const Bytes& file) {
  using enum FileKind;
  const std::string head = file.head(kHeadBytes);
  if (head.empty()) throw Error("the file is empty");
  const bool binary = head.find('\0') != head.npos;
  const auto marked_raw = [&] {
    return binary && std::ranges::any_of(kRawMarks, [&](const Mark& mark) { return mark.in(head); });
  };
  constexpr std::pair<std::string_view, FileKind> kMarks[] = {
      {"\x89PNG", png},  {"\xff\xd8\xff", jpeg}, {"\x93NUMPY", npy},  {"II*\0"sv, tiff}, {"MM\0*"sv, tiff},
      {"II+\0"sv, tiff}, {"MM\0+"sv, tiff},      {"SIMPLE  =", fits}, {"\x1f\x8b", fits}};
  for (const auto& [mark, kind] : kMarks) {
    if (head.starts_with(mark)) return kind == tiff && (marked_raw() || holds_raw_samples(file)) ? raw : kind;
    if (mark.starts_with(head)) truncated();
  }
  if (head.starts_with("RIFF") && Mark{"WEBP", 8}.in(head)) return webp;
  if (head.starts_with("BM") && binary) return bmp;
  if (is_netpbm(head)) return netpbm;
  if (marked_raw()) return raw;
  if (Mark{"ftyp", 4}.in(head)) return kind_of_boxes(head);
  return binary && foreign_format(head) ? foreign : unknown;
}

const char* name_of(FileKind kind) {
  constexpr std::array kNames{"",    "PNG",  "JPEG", "TIFF", "FITS",       "NumPy", "Netpbm",
                              "BMP", "WebP", "HEIC", "AVIF", "camera raw", ""};
  return kNames.at(static_cast<int>(kind));
}

void refuse_unread(const Bytes& file) {
  if (const ForeignFormat* format = foreign_format(file.head(kHeadBytes)))
    unsupported(std::string(format->name) + "; " + format->advice);
  throw Error(
      "not an image in PNG, JPEG, TIFF, FITS, .npy, PGM, PPM, BMP, WebP, HEIC, AVIF or a camera's raw "
      "format");
}

}  // namespace proxlens::io
