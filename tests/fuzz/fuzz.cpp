/// libFuzzer targets for the parsers that are ours: `fuzz --target=NAME`. A parser may refuse its input with
/// an `Error` of one line. Anything else is a finding, and so is a writer whose own reader disagrees with it.

#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "io/formats.hpp"
#include "io/metadata/tags.hpp"
#include "io/tiff/stack.hpp"
#include "psf/psf.hpp"
#include "restore/saved/json.hpp"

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

/// The first byte chooses the number of pages.
template <auto parse, auto describe>
void fuzz_stack(std::string_view bytes) {
  if (bytes.empty()) return;
  const Pages pages{1 + (bytes[0] & 15), bytes[0] & 16 ? 3 : 1, {8, 8}};
  const std::optional<Stack> stack = parse(bytes.substr(1), pages);
  if (!stack) return;
  for (const Index page : stack->pages) expect(page >= 0 && page < pages.count);

  Header header{.layout = {stack->shape}, .metadata = {.stack = stack->notes}};
  header.layout.shape.insert(header.layout.shape.end(), {5, 7});
  try {
    const std::optional<Stack> again =
        parse(describe(*stack, header), {sample_count(stack->shape), 1, pages.resolution});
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
    {"--target=exif", fuzz_exif},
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
