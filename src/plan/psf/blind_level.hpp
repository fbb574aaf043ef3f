#pragma once

/// One level of the pyramid on which a photograph's blur is sought.

#include "estimate/binned.hpp"
#include "estimate/blind/kernel_search.hpp"
#include "estimate/blur.hpp"
#include "plan/psf/chosen.hpp"

namespace proxlens {

class BlindLevel {
 public:
  /// In bins of `reduction` pixels a side. It refers to the context and the inputs.
  BlindLevel(Context& context, const Inputs& inputs, const Options& options, const BlindOptions& wanted,
             Index reduction);

  /// Whether there is plainly no blur at this scale. It costs little.
  bool looks_sharp() const;
  /// Finds and ranks the candidates. Returns false if there is no detail above the noise.
  bool search();
  /// Restores a crop by the best, which can only lower the confidence.
  void verify();

  const std::vector<blind::Candidate>& candidates() const { return candidates_; }
  const blind::Candidate& best() const { return candidates_.front(); }
  /// The probability that the best improves the picture.
  double confidence() const { return confidence_; }
  /// Whether the blur is of a background, behind a subject that is in focus.
  bool has_sharp_subject() const;

  /// The PSF of a candidate.
  ChosenPsf psf_of(const blind::Candidate& candidate) const;
  /// That of the best, or a grid if it varies over the frame.
  ChosenPsf psf() const;
  /// The best of each parametric kind, as the option `psf` spells them.
  std::vector<std::string> models() const;

 private:
  double trial(const blind::Candidate& candidate) const;

  Context& context_;
  BinnedInputs binned_;
  Inputs inputs_;
  ImageReader reader_;
  Index reduction_;
  bool may_choose_grid_;
  blind::SearchSettings search_;
  std::vector<blind::Candidate> candidates_;
  double confidence_ = 0;
};

}  // namespace proxlens
