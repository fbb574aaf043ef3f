#pragma once

/// Each format's reader and writer. `memory` is the most that a reader may allocate.

#include "io/samples.hpp"

namespace proxlens::io {

/// A file that is to be read.
struct OpenRequest {
  const std::filesystem::path& path;
  /// Null for a format that is a folder.
  std::shared_ptr<File> file;
  const InputOptions& options;
};

std::unique_ptr<Decoder> read_tiff(const OpenRequest& opening);
std::unique_ptr<Decoder> read_fits(const OpenRequest& opening);
std::unique_ptr<Decoder> read_npy(const std::shared_ptr<const Bytes>& file);
Picture read_png(const Bytes& file, Index memory);
Picture read_jpeg(const Bytes& file, Index memory);
Picture read_pnm(const Bytes& file, Index memory);
Picture read_bmp(const Bytes& file, Index memory);

/// A table of numbers, one row to a line.
PsfFile read_psf_text(std::string_view bytes);

std::unique_ptr<Encoder> write_tiff(File& file, const Header& header);
std::unique_ptr<Encoder> write_npy(File& file, const Header& header);
std::unique_ptr<Encoder> write_fits(File& file, const Header& header);
void write_png(File& file, const Picture& picture);
void write_jpeg(File& file, const Picture& picture);
void write_pnm(File& file, const Picture& picture);
void write_bmp(File& file, const Picture& picture);

/// CZI, ND2, LIF and OME-Zarr go through the Python package's converter to and from OME-TIFF. The command
/// that pip installs names that converter in $PROXLENS_CONVERTER.
std::unique_ptr<Decoder> read_by_converter(const OpenRequest& opening);
/// Writes a TIFF with OME-XML, whatever the input's was.
std::unique_ptr<Encoder> write_ome_tiff(File& file, const Header& header);
/// A destination that takes an OME-TIFF, and converts it to an OME-Zarr store at the path.
std::unique_ptr<Destination> pending_zarr(const std::string& path);
/// The provenance record in a store that `pending_zarr` made; empty for any other.
std::string zarr_record(const std::filesystem::path& store);
bool is_zarr_store(const std::filesystem::path& path);

/// The longest XMP packet that one of JPEG's segments holds.
constexpr std::size_t kLongestJpegXmp = 65504;

/// The entry points of the modules, whose libraries take too long to load at every start. The caller owns
/// what they return.
extern "C" {
[[gnu::visibility("default")]] Decoder* proxlens_read_tiff(const OpenRequest& opening);
[[gnu::visibility("default")]] Encoder* proxlens_write_tiff(File& file, const Header& header);
[[gnu::visibility("default")]] Decoder* proxlens_read_fits(const std::shared_ptr<File>& file,
                                                           const InputOptions& options);
[[gnu::visibility("default")]] void proxlens_read_picture(const File& file, Index memory, Picture& picture);
[[gnu::visibility("default")]] void proxlens_write_webp(File& file, const Picture& picture);
}

/// Loads a module, such as "tiff", and returns one of its entries.
void* module_entry(const std::string& module, const char* entry);

}  // namespace proxlens::io

/// An entry of a module, with the type of its declaration above.
#define PROXLENS_ENTRY(module, entry) reinterpret_cast<decltype(&(entry))>(module_entry(module, #entry))
