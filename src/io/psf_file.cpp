#include "io/file_input.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr Index kLargestPsf = Index{1} << 28;

/// Drops a last axis of colours that are all equal.
Image merge_equal_colours(Image psf) {
  const Index colours = psf.shape().back();
  const std::span<const float> samples = psf.samples();
  for (std::size_t i = 0; i < samples.size(); ++i)
    if (samples[i] != samples[i - i % colours]) return psf;
  Image grey({psf.shape().begin(), psf.shape().end() - 1});
  for (std::size_t i = 0; i < grey.samples().size(); ++i) grey.samples()[i] = samples[i * colours];
  return grey;
}

PsfFile psf_of(FileInput& input) {
  // An array of n x 3 x 3 that does not name its axes is likelier a volume, such as a box, than a colour
  // picture.
  const Layout& layout = input.layout();
  const std::vector<Index>& shape = layout.shape;
  const bool is_named = !layout.axes.empty() && !layout.counts;
  const bool colours_last =
      is_named ? !layout.axes.ends_with('x')
               : shape.size() == 3 && (shape[2] == 3 || shape[2] == 4) && shape[1] != shape[2];
  PsfFile psf{.samples = read_all(input),
              .warnings = input.warnings(),
              .is_measurement = layout.is_measurement,
              .arcseconds = layout.arcseconds,
              .oversampling = input.header().metadata.fits.oversampling};
  if (!input.hdu_name().empty() && input.science_hdus().size() > 1)
    psf.warnings = {input.hdu_name() + " is the PSF, and its other images are not used"};
  if (colours_last) psf.samples = merge_equal_colours(std::move(psf.samples));
  if (layout.spacing_in_microns) psf.spacing = layout.spacing;
  return psf;
}

}  // namespace

PsfFile read_psf(const std::filesystem::path& path, Index memory) {
  PsfFile text;
  std::optional<FileInput> input;
  naming(one_line(path.native()), [&] {
    const Format* format = recognise_folder(path);
    const auto file = format ? nullptr : File::open(path, kLargestPsf * Index{sizeof(double)});
    if (file) format = recognise(*file);
    if (!format) {
      if (file->size() > kLongestText) too_large("a PSF in text is limited to 64 MiB");
      require_memory(4 * file->size(), memory);  // twice as text, and as numbers
      text = read_psf_text(file->head(kLongestText));
      return;
    }
    const InputOptions options{.memory = std::min(memory, kLargestPsf * Index{sizeof(float)}),
                               .all_are_channels = format->writing.encoder == write_npy,
                               .axes_are_given = true};
    input.emplace(*format, OpenRequest{path, file, options});
    if (!input->mosaic().empty()) throw Error("it is a colour camera's mosaic; demosaic it first");
    const Index count = sample_count(input->layout().shape);
    if (count > kLargestPsf) too_large("a PSF is limited to 2^28 samples");
    require_memory(count * Index{sizeof(float) + sizeof(double)}, memory);  // as read, and as a kernel
  });
  return input ? psf_of(*input) : text;
}

}  // namespace proxlens::io
