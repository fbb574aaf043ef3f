#pragma once

#include <list>

#include "model/image_reader.hpp"

namespace proxlens {

/// A box of an image and of its planes, as inputs in their own right. It refers to the whole.
class CroppedInputs {
 public:
  CroppedInputs(const Inputs& whole, const Region& box);
  /// One channel, with its own optics. Messages name it.
  CroppedInputs(const Inputs& whole, Index channel);
  CroppedInputs(const CroppedInputs&) = delete;
  CroppedInputs& operator=(const CroppedInputs&) = delete;
  ~CroppedInputs();

  const Inputs& inputs() const { return *inputs_; }
  /// The same box of a sink for the whole image.
  Sink& of(Sink& whole);

 private:
  class CropSource;
  class CropSink;

  std::vector<Index> start_;
  std::list<CropSource> sources_;
  std::list<CropSink> sinks_;
  std::optional<Inputs> inputs_;
};

}  // namespace proxlens
