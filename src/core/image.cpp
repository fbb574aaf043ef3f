#include "proxlens/image.hpp"

#include <algorithm>

#include "core/memory.hpp"
#include "core/source.hpp"

namespace proxlens {

Image::Image(std::vector<std::int64_t> shape)
    : shape_(std::move(shape)),
      size_(shape_.empty() ? 0 : sample_count(shape_)),
      samples_(allocate_zeroed<float>(size_)) {}

Image::Image(const Image& other) : Image(other.shape_) { std::ranges::copy(other.samples(), samples_.get()); }

Image::Image(Image&& other) noexcept
    : shape_(std::move(other.shape_)),
      size_(std::exchange(other.size_, 0)),
      samples_(std::move(other.samples_)) {}

Image& Image::operator=(Image other) noexcept {
  std::swap(shape_, other.shape_);
  std::swap(size_, other.size_);
  std::swap(samples_, other.samples_);
  return *this;
}

}  // namespace proxlens
