#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/optics.hpp"
#include "core/shape.hpp"
#include "psf/psf.hpp"

namespace proxlens {

constexpr Index kMaxPsfSamples = Index{1} << 28;

enum class PsfModel { gaussian, disk, motion, moffat, airy, widefield, confocal, optics, automatic, stars };

/// A parsed and validated PSF model, such as "motion:15,angle=30".
class PsfSpec {
 public:
  /// Throws `UsageError`.
  explicit PsfSpec(std::string_view text, RenderLimits limits = {});

  PsfModel model() const { return model_; }

  /// The model's name; for `optics`, that of the microscope which the file's metadata state.
  std::string_view name(const ChannelOptics& optics) const;
  /// Whether the text is "auto", "auto:SIZE", "disk:auto", "motion:auto" or "stars".
  bool is_estimated() const { return is_estimated_; }
  bool is_microscope() const {
    return model_ == PsfModel::widefield || model_ == PsfModel::confocal || model_ == PsfModel::optics;
  }
  /// How many values a parameter has at most: they are written with slashes, one for each channel.
  Index channels() const;
  /// The spec with each parameter's value for one channel.
  PsfSpec of_channel(Index channel) const;
  /// Fills a microscope's omitted parameters from the file's metadata, and rejects any still missing.
  void complete(const ChannelOptics& optics, const std::string& file);

  /// Empty if the parameter was left out.
  std::optional<double> find(std::string_view name) const;
  /// A parameter that the model requires.
  double operator[](std::string_view name) const { return values_.at(name)[0]; }

  /// The size given, or else the odd one that reaches so many samples from the centre. Refuses a size that is
  /// past the limit or the memory.
  Extent extent(double lateral_reach, double axial_reach = 0) const;

  void poll() const { limits_.poll(); }
  /// Throws a `UsageError` that quotes the text.
  [[noreturn]] void refuse(std::string_view why) const;

 private:
  PsfModel model_under(const ChannelOptics& optics) const;

  std::string text_;
  RenderLimits limits_;
  PsfModel model_ = PsfModel::gaussian;
  bool is_estimated_ = false;
  std::map<std::string_view, std::vector<double>> values_;
};

}  // namespace proxlens
