#pragma once

#include <optional>
#include <string>

#include "core/source.hpp"
#include "proxlens/options.hpp"
#include "proxlens/psf.hpp"
#include "proxlens/report.hpp"

namespace proxlens {

/// What to restore and where it goes. The command line, the C++ API and Python all come through here.
struct Job {
  Source& image;
  Sink& result;
  /// None denoises.
  std::optional<Psf> psf;
  /// What messages call a sampled PSF.
  std::string psf_name = "the PSF";
  /// These stand in for the options' own, which are in memory.
  Source *mask = nullptr, *background = nullptr;
  /// Takes b - (A x + background), if given.
  Sink* residual = nullptr;
  /// The report's objective can cost as much as two steps.
  bool wants_objective = true;
  /// Whether `Options::memory` bounds the whole process, files and all, and not just what solving adds to it.
  bool owns_process = false;
};

/// A frame that does not fit in the memory allowed is solved in tiles.
Report restore(const Job& job, const Options& options);

}  // namespace proxlens
