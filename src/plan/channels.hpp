#pragma once

/// One channel of an image as an image of its own, for `Channels::separate`.

#include <list>

#include "core/kernel.hpp"
#include "model/image_reader.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// Whether each channel is restored as an image of its own, by the options or else by the kind of image.
bool solves_channels_apart(const Inputs& inputs, const Options& options);

/// Whether a picture's three colours are not three: two are the same, as in grey, or one is empty. Solved
/// together they would tint each other. A colour picture shows otherwise within its first crop.
bool has_degenerate_colours(const Inputs& inputs);

/// Whether each problem that is solved is 2-D, with one channel or three.
bool is_grey_or_colour(const Inputs& inputs, const Options& options);

Kernel channel_of(const Kernel& kernel, Index channel);

/// The inputs with just one channel, where they have more. It refers to them.
class ChannelInputs {
 public:
  ChannelInputs(const Inputs& whole, Index channel);
  ChannelInputs(const ChannelInputs&) = delete;
  ChannelInputs& operator=(const ChannelInputs&) = delete;
  ~ChannelInputs();

  const Inputs& inputs() const { return *inputs_; }
  /// The same channel of a sink that has the image's shape.
  Sink& of(Sink& whole);

 private:
  class ChannelSource;
  class ChannelSink;

  Index channel_;
  std::size_t axis_;
  std::list<ChannelSource> sources_;
  std::list<ChannelSink> sinks_;
  std::optional<Inputs> inputs_;
};

}  // namespace proxlens
