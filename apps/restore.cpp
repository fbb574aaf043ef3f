/// The commands deblur and denoise.

#include "restore/restore.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <set>

#include "apps/command.hpp"
#include "apps/progress.hpp"
#include "apps/record.hpp"
#include "proxlens/error.hpp"
#include "restore/option_table.hpp"

namespace proxlens::app {
namespace {

namespace fs = std::filesystem;

/// Each input's name in `folder`, less the suffix of a compression that the output will not have.
std::vector<fs::path> batch_outputs(const std::vector<std::string>& inputs, const fs::path& folder) {
  std::vector<fs::path> outputs;
  std::map<fs::path, std::string> taken;
  for (const std::string& input : inputs) {
    fs::path name = fs::path(input).filename();
    std::string suffix = name.extension();
    for (char& letter : suffix) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    if (suffix == ".fz" || suffix == ".gz")
      name = name.stem().has_extension() ? name.stem() : name.replace_extension(".fits");
    if (const auto [other, fresh] = taken.emplace(name, input); !fresh)
      throw Error(
          fmt::format("{} and {} would have the same name in {}", other->second, input, folder.string()));
    outputs.push_back(folder / name);
  }
  std::error_code fault;
  if (fs::create_directories(folder, fault); fault)
    throw Error(fmt::format("cannot write to the folder {}: {}", folder.string(), fault.message()));
  return outputs;
}

/// Two results at one path would lose one of them, and a record over an input would lose the input.
void check_distinct(const Call& call) {
  const auto place = [](const fs::path& path) {
    std::error_code ignored;
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  std::map<fs::path, std::string> roles{{place(call.get("output")), "the output"}};
  for (const std::string& input : call.inputs) roles.emplace(place(input), "an input");
  for (const std::string name : {"residual", "report", "trace"}) {
    std::error_code ignored;
    if (!call.has(name) || fs::is_other(call.get(name), ignored)) continue;
    if (const auto [other, fresh] = roles.emplace(place(call.get(name)), "--" + name); !fresh)
      throw UsageError(fmt::format("--{}: {} is {} too", name, call.get(name), other->second));
  }
}

class RestoreCommand {
 public:
  explicit RestoreCommand(const Call& call) : call_(call), output_options_(call.output_options()) {
    Call numbers = call;
    const bool background_file = call.has("background") && names_a_file(call.get("background"));
    if (background_file) numbers.values.erase("background");
    options_ = numbers.options();
    check_options(options_, call.has("psf"));
    output_options_.axes = options_.axes;
    output_options_.prefer_float = options_.noise_model == NoiseModel::poisson;

    std::error_code ignored;
    batch_ = call.inputs.size() > 1 || call.get("output").ends_with('/') ||
             (fs::is_directory(call.get("output"), ignored) && !fs::path(call.get("output")).has_extension());
    for (const std::string name : {"trace", "residual"})
      if (call.inputs.size() > 1 && call.has(name))
        throw UsageError(fmt::format("--{} takes one input at a time", name));
    check_distinct(call);

    if (call.has("psf")) psf_.emplace(call.get("psf"));
    if (call.has("mask")) mask_ = open_input(call.get("mask"), options_);
    if (background_file) background_ = open_input(call.get("background"), options_);
  }

  int run() {
    const auto outputs = batch_ ? batch_outputs(call_.inputs, call_.get("output"))
                                : std::vector<fs::path>{call_.get("output")};
    if (call_.has("report")) report_file_ = io::create_text(call_.get("report"));
    int status = 0;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      try {
        restore_one(i, outputs[i]);
      } catch (...) {
        bar_.clear();
        status = explain_failure(call_.inputs[i]);
        if (status == 2) return status;  // a wrong call is as wrong for the rest
      }
    }
    if (report_file_ && !reports_.empty()) {
      if (batch_) report_file_->append(to_json(reports_, true));
      report_file_->commit();
    }
    return status;
  }

 private:
  void restore_one(std::size_t index, const fs::path& path) {
    const auto input = open_input(call_.inputs[index], options_);
    const auto output = io::create_image(path, *input, output_options_);
    std::unique_ptr<io::Output> residual;
    if (call_.has("residual")) {
      io::OutputOptions signed_samples = output_options_;
      signed_samples.depth = io::Depth::floating;
      residual = io::create_image(call_.get("residual"), *input, signed_samples);
    }
    std::optional<Trace> trace;
    if (call_.has("trace")) trace.emplace(call_.get("trace"));

    options_.progress = [&](const Progress& progress) {
      if (trace) trace->add(progress);
      if (!call_.has("quiet")) bar_.update((index + progress.fraction) / call_.inputs.size());
      return true;
    };
    Job job{.image = *input,
            .result = *output,
            .mask = mask_.get(),
            .background = background_.get(),
            .residual = residual.get(),
            .wants_objective = report_file_ != nullptr,
            .owns_process = true};
    if (psf_) job.psf = psf_->psf(), job.psf_name = psf_->name();
    Report report = restore(job, options_);

    constexpr double kMuchClipped = 0.005;
    if (output->clipped_share() > kMuchClipped)
      report.warnings.push_back(
          fmt::format("{:.1f}% of the samples were clipped to fit {}; a TIFF with --depth float keeps them",
                      100 * output->clipped_share(), path.string()));
    if (output->rounded_to_black())
      report.warnings.push_back(
          path.string() +
          " is black: it keeps the input's units, and no sample is above 2; write a TIFF or .npy");
    // The picture goes last, so that if anything else fails an earlier one stays.
    if (report_file_ && !batch_) report_file_->append(to_json({{"", report}}, false));
    if (trace) trace->commit();
    if (residual) residual->commit();
    output->commit();

    bar_.clear();
    for (const std::string& warning : report.warnings)
      if (warned_.insert(warning).second) say("warning: " + warning);
    if (!call_.has("quiet")) say(fmt::format("wrote {}: {}", path.string(), summary(report)));
    reports_.emplace_back(call_.inputs[index], std::move(report));
  }

  const Call& call_;
  Options options_;
  io::OutputOptions output_options_;
  bool batch_;
  std::optional<PsfArgument> psf_;
  std::unique_ptr<io::Input> mask_, background_;
  std::unique_ptr<io::TextOutput> report_file_;
  std::vector<std::pair<std::string, Report>> reports_;
  std::set<std::string> warned_;
  ProgressBar bar_;
};

Command restore_command(std::string name, std::string summary, std::string examples,
                        std::vector<Flag> flags) {
  flags.insert(flags.begin(),
               {"output", "OUT", "the result, in the format of its extension; for several inputs, a folder",
                "Options", true});
  flags.push_back(depth_flag());
  for (Flag& flag : option_flags()) flags.push_back(std::move(flag));
  flags.insert(
      flags.end(),
      {{"mask", "FILE", "an image that is non-zero at the pixels to treat as missing", "The data"},
       {"residual", "FILE", "what the model left unexplained, as floats: .tif, .fits or .npy", "Records"},
       {"report", "FILE", "what was chosen and what it came to, as JSON", "Records"},
       {"trace", "FILE", "the objective at every step, as CSV", "Records"},
       {"quiet", "", "print only warnings and errors", "Records"}});
  return {std::move(name),
          std::move(summary),
          std::move(examples),
          "IN",
          1,
          -1,
          std::move(flags),
          [](const Call& call) { return RestoreCommand(call).run(); }};
}

}  // namespace

Command deblur_command() {
  return restore_command("deblur", "Remove a blur",
                         R"(  proxlens deblur shaken.jpg --psf auto -o sharp.jpg
  proxlens deblur shaken.jpg --psf motion:15,angle=30 -o sharp.jpg
  proxlens deblur *.png --psf measured.txt --strength 2 -o sharp/
  proxlens deblur cells.tif --psf widefield:na=1.4,wavelength=520,index=1.515 --noise-model poisson -o out.tif
For stars:
  proxlens deblur sky.fits --psf moffat:3.2 --prior l1 --noise-model poisson --background auto -o stars.fits)",
                         {psf_flag()});
}

Command denoise_command() {
  return restore_command("denoise", "Remove noise: the same problem with no blur",
                         R"(  proxlens denoise grainy.png -o clean.png
  proxlens denoise scan.tif --mask scratches.png -o mended.tif
  proxlens denoise grainy.png --solver fgp --lambda 0.1 --trace steps.csv -o clean.png)",
                         {});
}

}  // namespace proxlens::app
