#pragma once

/// A FITS file's HDUs, through CFITSIO.

#include <fitsio.h>

#include "io/samples.hpp"

namespace proxlens::io {

/// Turns CFITSIO's status into an error.
void check_fits(int status);

/// Whether the keyword is one of these, where a final # stands for any number.
bool matches_keyword(std::string_view keyword, std::string_view keywords);

struct ImageHdu {
  /// 0 is the primary HDU.
  int number = 0;
  /// EXTNAME or what stands for it, in capitals, and EXTVER.
  std::string name;
  Index version = 1;
  /// Slowest axis first.
  std::vector<Index> shape;
  /// The offsets at which its header, its data and the next HDU begin.
  Index begin = 0, data = 0, end = 0;
  /// Whether the HDU is a science image rather than errors, flags or weights.
  bool science = true;

  /// Such as "SCI (HDU 4)".
  std::string label() const;
};

/// Lists the first few HDUs' labels, for a message.
std::string labels_of(const std::vector<ImageHdu>& images);

/// The auxiliary HDU of the same shape that has one of these words in its name, and the science image's
/// EXTVER; where that does not tell, the one that follows it. Null if there is none.
const ImageHdu* companion_of(const ImageHdu& image, const std::vector<ImageHdu>& all, std::string_view names);

class FitsFile {
 public:
  /// Walks all the HDUs, so that a cut in any of them is found. Refuses a file with no image.
  explicit FitsFile(std::shared_ptr<File> file);

  fitsfile* get() const { return fits_.get(); }
  const std::shared_ptr<File>& file() const { return file_; }
  const std::vector<ImageHdu>& images() const { return images_; }
  /// Where the last HDU ends.
  Index end() const { return end_; }

  /// Moves to the HDU that `InputOptions::hdu` names.
  const ImageHdu& seek_to(const std::string& choice);
  void seek_to(int number);

  /// A keyword's value in the current HDU; empty if it is absent or of another type.
  std::optional<double> number(const std::string& key) const;
  std::optional<Index> integer(const std::string& key) const;
  std::optional<std::string> text(const std::string& key) const;

 private:
  void list_images();
  std::vector<Index> image_shape() const;
  double unpadded_bytes() const;

  std::shared_ptr<File> file_;
  std::unique_ptr<fitsfile, void (*)(fitsfile*)> fits_;
  std::vector<ImageHdu> images_;
  Index end_ = 0;
};

/// Interprets the keywords of the current HDU, which is `image`, and finds its companions. With `is_default`,
/// the user did not choose it, and is warned of the others.
Header read_header(FitsFile& fits, const ImageHdu& image, bool is_default);

/// Unpacks the current HDU, a tile-compressed image of this shape, to a scratch file of floats or doubles in
/// this machine's byte order, with NaN for what is blank.
///
/// CFITSIO's decoders trust their input: a damaged tile makes them crash, run on or ask for gigabytes. So
/// they run in a child process, with limits on its memory and its time.
std::shared_ptr<File> unpack_tiles(const FitsFile& fits, const std::vector<Index>& shape, SampleType type,
                                   Index memory);

}  // namespace proxlens::io
