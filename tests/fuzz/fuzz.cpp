/// libFuzzer targets for the parsers that are ours: `fuzz --target=NAME`. A parser may refuse its input with
/// an `Error` of one line. Anything else is a finding, and so is a writer whose own reader disagrees with it.

#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "io/codecs.hpp"
#include "io/formats.hpp"
#include "io/metadata/packets.hpp"
#include "io/metadata/tags.hpp"
#include "io/ome/optics.hpp"
#include "io/pictures/dng.hpp"
#include "io/pictures/png_text.hpp"
#include "io/tiff/stack.hpp"
#include "plan/saved/json.hpp"
#include "psf/psf.hpp"

namespace proxlens::io {
namespace {

constexpr Index kMemory = 1 << 18;

void expect(bool truth) {
  if (!truth) std::abort();
}

void fuzz_npy(std::string_view bytes) {
  const auto decoder = read_npy(std::make_shared<MemoryBytes>(bytes));
  const std::vector<Index>& shape = decoder->header.layout.shape;
  expect(sample_count(shape) <= std::ssize(bytes));
  for_each_slab(Region::whole(shape), 100, [&](const Region& slab) {
    std::vector<char> samples(sample_count(slab.shape) * bytes_of(decoder->decoded_type()));
    decoder->read(slab, samples.data());
  });
}

void fuzz_psf_text(std::string_view bytes) {
  const Image psf = read_psf_text(bytes).samples;
  expect(!psf.samples().empty());
  for (const float value : psf.samples()) expect(std::isfinite(value));
}

void fuzz_psf_model(std::string_view text) {
  if (is_psf_model(text)) check_psf_model(text);
}

/// The first byte chooses the pages, and the rest is their description, and any companion's too.
template <auto parse>
std::optional<Stack> parsed_stack(std::string_view bytes, Pages& pages) {
  if (bytes.empty()) return std::nullopt;
  pages = {.count = 1 + (bytes[0] & 15),
           .samples = bytes[0] & 16 ? 3 : 1,
           .resolution = {8, 8},
           .height = 5,
           .width = 7,
           .planar = (bytes[0] & 32) != 0,
           .read_companion = [=](const std::string&) { return std::string(bytes.substr(bytes.size() / 2)); }};
  Warnings warnings;
  return parse(bytes.substr(1), pages, warnings);
}

void fuzz_shaped(std::string_view bytes) {
  Pages pages;
  const std::optional<Stack> stack = parsed_stack<parse_shaped>(bytes, pages);
  if (stack) expect(stack->axes.size() == stack->shape.size());
}

template <auto parse, auto describe>
void fuzz_stack(std::string_view bytes) {
  Pages pages;
  const std::optional<Stack> stack = parsed_stack<parse>(bytes, pages);
  if (!stack) return;
  for (const Index page : stack->pages) expect(page >= 0 && page < pages.count);
  for (const ChannelOptics& optics : optics_of(stack->notes.ome_xml)) expect(optics.na.value_or(1) > 0);

  Header header{.layout = {stack->shape}, .metadata = {.stack = stack->notes}};
  header.layout.shape.insert(header.layout.shape.end(), {5, 7});
  try {
    Warnings warnings;
    const std::optional<Stack> again =
        parse(describe(*stack, header), {sample_count(stack->shape), 1, pages.resolution, 5, 7}, warnings);
    expect(again.has_value());
    for (const char axis : {'t', 'c', 'z'})
      expect(again && length_of(*again, axis) == length_of(*stack, axis));
  } catch (const Error&) {
    std::abort();
  }
}

void fuzz_exif(std::string_view bytes) {
  constexpr Index kRoom = 65527;
  Metadata first, second;
  read_exif(MemoryBytes(bytes), first);
  const std::string block = write_exif(first, kRoom);
  read_exif(MemoryBytes(block), second);
  expect(std::ssize(block) <= kRoom && second.orientation == 1);
  for (const auto& [tag, field] : second.exif.photo) expect(first.exif.photo.at(tag).bytes == field.bytes);
}

/// What is read from a TIFF's first directory without libtiff, and from any file's first bytes.
void fuzz_first_page(std::string_view bytes) {
  const MemoryBytes file(bytes);
  if (const Format* format = recognise(file); format && !format->read) refuse_unread(format);
  if (const auto raw = raw_directory(file)) {
    std::uint16_t pixels[6 * 8][4] = {{1, 2, 3, 4}};
    LensShading(*raw).undo({pixels, 6, 8});
  }
  const TagDirectory page(file);
  parse_metamorph(page);
  Warnings warnings;
  parse_acquisition(
      {.count = 2, .tags_of = [&](Index) { return TagDirectory(file); }, .axes_are_given = true}, warnings);
  const Attributes notes = read_imagej_notes(page);
  Exif tags;
  add_imagej_notes(notes, tags.main);
  const std::string preamble = tiff_preamble(false);
  const std::string again = preamble + write_directory(tags, std::ssize(preamble), false);
  const MemoryBytes written(again);
  expect(read_imagej_notes(TagDirectory(written)).size() == notes.size());
}

void fuzz_packets(std::string_view bytes) {
  expect(iptc_in_resources(bytes).size() <= bytes.size());
  expect(iptc_in_resources(resources_with_iptc(bytes)) == bytes);
  expect(upright_xmp(std::string(bytes)).size() == bytes.size());
  expect(further_pictures(bytes) >= 0);
  without_claims(std::string(bytes));
}

void fuzz_png_text(std::string_view bytes) {
  for (const char* kind : {"tEXt", "zTXt", "iTXt"}) {
    Metadata first, second;
    read_png_text(kind, bytes, first);
    for (const auto& [own_kind, data] : png_text_chunks(first)) read_png_text(own_kind, data, second);
    expect(second.xmp == first.xmp && second.iptc == first.iptc);
  }
}

void fuzz_plan(std::string_view text) {
  const std::string saved = to_json(plan_from_json(text, "fuzz"));
  try {
    expect(to_json(plan_from_json(saved, "fuzz")) == saved);
  } catch (const Error&) {
    std::abort();
  }
}

using Target = void (*)(std::string_view);
constexpr std::pair<std::string_view, Target> kTargets[] = {
    {"--target=npy", fuzz_npy},
    {"--target=pnm", [](std::string_view bytes) { read_pnm(MemoryBytes(bytes), kMemory); }},
    {"--target=bmp", [](std::string_view bytes) { read_bmp(MemoryBytes(bytes), kMemory); }},
    {"--target=psf-text", fuzz_psf_text},
    {"--target=psf-model", fuzz_psf_model},
    {"--target=imagej", fuzz_stack<parse_imagej, describe_imagej>},
    {"--target=ome", fuzz_stack<parse_ome, describe_ome>},
    {"--target=shaped", fuzz_shaped},
    {"--target=first-page", fuzz_first_page},
    {"--target=exif", fuzz_exif},
    {"--target=packets", fuzz_packets},
    {"--target=png-text", fuzz_png_text},
    {"--target=plan", fuzz_plan},
};

Target chosen = nullptr;

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* argc, char*** argv) {
  for (int i = 1; i < *argc; ++i)
    for (const auto& [option, target] : kTargets)
      if (option == (*argv)[i]) chosen = target;
  if (chosen) return 0;
  std::fputs("usage: fuzz --target=NAME, where NAME is a folder of tests/fuzz/seeds\n", stderr);
  std::exit(2);
}

extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  try {
    chosen({bytes, size});
  } catch (const Error& fault) {
    expect(std::string_view(fault.what()).find('\n') == std::string_view::npos);
  }
  return 0;
}

}  // namespace proxlens::io
