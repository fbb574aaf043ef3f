/// NumPy's array file: a Python dictionary, then the samples.

#include <cstring>

#include "io/codecs.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr std::string_view kMagic = "\x93NUMPY";
constexpr int kMostAxes = 32;

/// The rest of the dictionary from just after this key's colon.
std::string_view after_key(std::string_view dictionary, const std::string& key) {
  const auto at = std::min(dictionary.find("'" + key + "'"), dictionary.find('"' + key + '"'));
  if (at == dictionary.npos) damaged("its header has no " + key);
  dictionary.remove_prefix(at);
  take_until(dictionary, ":");
  return trimmed(dictionary);
}

std::vector<Index> shape_in(std::string_view dictionary) {
  std::string_view rest = after_key(dictionary, "shape");
  if (!rest.starts_with('(') || !contains(rest, ')')) damaged("its shape is not a tuple");
  std::vector<Index> shape;
  for (rest = trimmed(rest.substr(1, rest.find(')') - 1)); !rest.empty();) {
    const std::string_view digits = trimmed(take_until(rest, ","), " L");  // Python 2 wrote 3L
    if (digits.empty() || digits.find_first_not_of("0123456789") != digits.npos)
      damaged("its shape is not whole numbers");
    shape.push_back(parse<Index>(digits).value_or(INT64_MAX));
    if (shape.size() > kMostAxes) throw Error("the array has too many axes");
  }
  if (shape.empty()) throw Error("not an image but a single number, with no axes");
  return shape;
}

class NpyDecoder : public Decoder {
 public:
  explicit NpyDecoder(std::shared_ptr<const Bytes> file) : file_(std::move(file)) {
    const int length_bytes = file_->text(kMagic.size(), 1) == "\1" ? 2 : 4;
    const Index length = file_->number(8, length_bytes);
    file_->require(8 + length_bytes, length);
    if (length > kLongestText) too_large("its header is over 64 MiB");
    const std::string dictionary = file_->text(8 + length_bytes, length);

    choose_type(after_key(dictionary, "descr"));
    transposed = after_key(dictionary, "fortran_order").starts_with("True");
    array_.offset = 8 + length_bytes + length;
    array_.shape = header.layout.shape = shape_in(dictionary);
    if (transposed) std::reverse(array_.shape.begin(), array_.shape.end());
    file_->require(array_.offset, array_.bytes());
    if (file_->has_at(array_.offset + array_.bytes(), kMagic))
      header.metadata.warnings.emplace_back("more arrays follow the first, and are not restored or kept");
  }

  void read(const Region& region, char* out) override {
    if (!widen_) return read_stored(region, out);
    const Index count = sample_count(region.shape);
    std::string stored(count * array_.width, '\0');
    read_stored(region, stored.data());
    for (Index i = 0; i < count; ++i) reinterpret_cast<float*>(out)[i] = widen_(&stored[i * array_.width]);
  }

 private:
  void choose_type(std::string_view descr) {
    take_until(descr, "'\"");
    std::string_view code = take_until(descr, "'\"");
    array_.big_endian = code.starts_with('>');
    code = trimmed(code, "<>|=");
    constexpr std::array kCodes{"u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"};
    if (const auto* found = std::find(kCodes.begin(), kCodes.end(), code); found != kCodes.end())
      header.layout.type = static_cast<SampleType>(found - kCodes.begin());
    else if (code == "b1")
      widen_ = [](const char* sample) { return *sample ? 1.0f : 0.0f; };
    else if (code == "f2")
      widen_ = [](const char* sample) { return from_half(number_from({sample, 2})); };
    else if (code == "f16" && sizeof(long double) == 16)
      widen_ = [](const char* sample) {
        long double value = 0;
        std::memcpy(&value, sample, sizeof value);
        return static_cast<float>(value);
      };
    else
      unsupported("its entries are neither integers nor floats");
    array_.width = parse<int>(code.substr(1)).value_or(1);
  }

  void read_stored(const Region& region, char* out) const {
    if (!transposed) return array_.read(*file_, region, out);
    const Region reversed{{region.start.rbegin(), region.start.rend()},
                          {region.shape.rbegin(), region.shape.rend()}};
    std::string stored(sample_count(region.shape) * array_.width, '\0');
    array_.read(*file_, reversed, stored.data());
    const std::vector<Index> strides = packed_strides(reversed.shape);
    gather(stored.data(), region.shape, {strides.rbegin(), strides.rend()}, array_.width, out);
  }

  std::shared_ptr<const Bytes> file_;
  StoredArray array_;
  /// A converter, set for the types that are decoded as float32.
  float (*widen_)(const char*) = nullptr;
};

}  // namespace

std::unique_ptr<Decoder> read_npy(const std::shared_ptr<const Bytes>& file) {
  return std::make_unique<NpyDecoder>(file);
}

std::unique_ptr<Encoder> write_npy(File& file, const Header& header) {
  std::string dictionary = "{'descr': '<f4', 'fortran_order': False, 'shape': (";
  for (const Index n : header.layout.shape) dictionary += std::to_string(n) + ", ";
  dictionary += "), }";
  constexpr Index kPreamble = 10, kAlignment = 64;
  dictionary.resize(round_up(kPreamble + std::ssize(dictionary) + 1, kAlignment) - kPreamble, ' ');
  dictionary.back() = '\n';
  file.append(std::string(kMagic) + little_endian(1, 2) + little_endian(dictionary.size(), 2) + dictionary);
  return append_array(file, header.layout);
}

}  // namespace proxlens::io
