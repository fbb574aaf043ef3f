/// The commands deblur and denoise.

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "apps/command.hpp"
#include "apps/progress.hpp"
#include "apps/record.hpp"
#include "core/memory.hpp"
#include "restore/execute.hpp"
#include "restore/options/checks.hpp"
#include "restore/saved/fit.hpp"
#include "restore/saved/json.hpp"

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
  if (call.has("plan")) roles.emplace(place(call.get("plan")), "--plan");
  for (const std::string name : {"residual", "report", "trace", "save-plan"}) {
    std::error_code ignored;
    if (!call.has(name) || fs::is_other(call.get(name), ignored)) continue;
    if (const auto [other, fresh] = roles.emplace(place(call.get(name)), "--" + name); !fresh)
      throw UsageError(fmt::format("--{}: {} is {} too", name, call.get(name), other->second));
  }
}

/// Whether the option of a plane names a file. That of the background may be a number or "auto" too.
bool names_a_plane(const Call& call, std::size_t plane) {
  return call.has(kPlaneNames[plane]) && (plane != kBackground || names_a_file(call.get(kPlaneNames[plane])));
}

Call without_planes(Call call) {
  for (std::size_t plane = 0; plane < kPlaneNames.size(); ++plane)
    if (names_a_plane(call, plane)) call.values.erase(kPlaneNames[plane]);
  return call;
}

Machine whole_process(const Options& options) {
  Machine machine = Machine::of(options);
  machine.owns_process = true;
  return machine;
}

/// The plan of --plan, held to the rest of the call.
Plan read_plan(const Call& call, const Options& options, bool deblurs) {
  constexpr Index kParsedSize = 4;  // over the text's
  const std::string path = call.get("plan");
  const Index memory = options.memory > 0 ? options.memory : free_memory();
  Plan plan = plan_from_json(io::read_text(path, memory / kParsedSize), path);
  if (plan.has_psf != deblurs)
    throw Error(fmt::format("the plan {} is for {}", path,
                            plan.has_psf ? "deblur, not denoise" : "denoise, not deblur"));
  const Call numbers = without_planes(call);
  check_plan_agrees(plan, path, options, [&](const char* name) { return numbers.has(name); });
  return plan;
}

class RestoreCommand {
 public:
  RestoreCommand(const Call& call, bool deblurs)
      : call_(call),
        request_{.options = without_planes(call).options()},
        output_options_(call.output_options()),
        context_(whole_process(request_.options)) {
    if (deblurs && !call.has("psf") && !call.has("plan"))
      throw UsageError("--psf is required, unless there is a --plan");
    check_options(request_.options, deblurs);
    std::error_code ignored;
    batch_ = call.inputs.size() > 1 || call.get("output").ends_with('/') ||
             (fs::is_directory(call.get("output"), ignored) && !fs::path(call.get("output")).has_extension());
    for (const std::string name : {"trace", "residual", "save-plan"})
      if (call.inputs.size() > 1 && call.has(name))
        throw UsageError(fmt::format("--{} takes one input at a time", name));
    check_distinct(call);

    if (call.has("plan")) saved_plan_ = read_plan(call, request_.options, deblurs);
    if (call.has("psf")) {
      psf_.emplace(call.get("psf"));
      request_.psf = psf_->psf();
      request_.psf_name = psf_->name();
    }
    for (std::size_t plane = 0; plane < kPlaneNames.size(); ++plane)
      if (names_a_plane(call, plane))
        planes_[plane] = open_input(call.get(kPlaneNames[plane]), request_.options);
    output_options_.prefer_float = saved_plan_ ? saved_plan_->sensor.gain.has_value()
                                               : request_.options.noise_model == NoiseModel::poisson;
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
  Inputs inputs_of(Source& image) const {
    Inputs inputs{.image = image, .axes = request_.options.axes};
    std::ranges::transform(planes_, inputs.planes.begin(), [](const auto& plane) { return plane.get(); });
    if (saved_plan_) {
      inputs.axes = axes_under(*saved_plan_, image.layout(), inputs.axes);
      check_plan_fits(*saved_plan_, call_.get("plan"), inputs, request_);
    }
    return inputs;
  }

  void restore_one(std::size_t index, const fs::path& path) {
    context_.take_warnings();  // those of an input that failed
    const auto input = open_input(call_.inputs[index], request_.options);
    const Inputs inputs = inputs_of(*input);
    output_options_.axes = inputs.axes;
    const auto output = io::create_image(path, *input, output_options_);
    std::unique_ptr<io::Output> residual;
    if (call_.has("residual")) {
      io::OutputOptions signed_samples = output_options_;
      signed_samples.depth = io::Depth::floating;
      residual = io::create_image(call_.get("residual"), *input, signed_samples);
    }
    std::optional<Trace> trace;
    if (call_.has("trace")) trace.emplace(call_.get("trace"));
    const auto plan_file = call_.has("save-plan") ? io::create_text(call_.get("save-plan")) : nullptr;

    context_.on_progress = [&](const Progress& progress) {
      if (trace) trace->add(progress);
      if (!call_.has("quiet")) bar_.update((index + progress.fraction) / call_.inputs.size());
      return true;
    };
    const Stopwatch stopwatch;
    const Plan plan = saved_plan_ ? *saved_plan_ : make_plan(context_, inputs, request_);
    if (plan_file) plan_file->append(to_json(plan));
    Report report = execute(context_, plan, inputs,
                            {.result = *output,
                             .residual = residual.get(),
                             .wants_objective = report_file_ != nullptr,
                             .traced = trace.has_value()});
    report.seconds = stopwatch.seconds();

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
    if (plan_file) plan_file->commit();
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
  Request request_;
  io::OutputOptions output_options_;
  Context context_;
  bool batch_;
  std::optional<PsfArgument> psf_;
  std::optional<Plan> saved_plan_;
  std::array<std::unique_ptr<io::Input>, kPlaneNames.size()> planes_;
  std::unique_ptr<io::TextOutput> report_file_;
  std::vector<std::pair<std::string, Report>> reports_;
  std::set<std::string> warned_;
  ProgressBar bar_;
};

Command restore_command(std::string name, std::string summary, std::string examples, std::vector<Flag> flags,
                        int (*run)(const Call&)) {
  flags.insert(flags.begin(),
               {"output", "OUT", "the result, in the format of its extension; for several inputs, a folder",
                "Options", true});
  flags.push_back(depth_flag());
  for (Flag& flag : option_flags()) flags.push_back(std::move(flag));
  flags.insert(
      flags.end(),
      {{"mask", "FILE", "an image that is non-zero at the pixels to treat as missing", "The data"},
       {"plan", "FILE", "restore by a saved plan, choosing nothing from the data", "The picture"},
       {"save-plan", "FILE", "all that was chosen, the PSF included, as JSON for --plan", "Records"},
       {"residual", "FILE", "what the model left unexplained, as floats: .tif, .fits or .npy", "Records"},
       {"report", "FILE", "what was chosen and what it came to, as JSON", "Records"},
       {"trace", "FILE", "the objective at every step, as CSV", "Records"},
       {"quiet", "", "print only warnings and errors", "Records"}});
  return {.name = std::move(name),
          .summary = std::move(summary),
          .examples = std::move(examples),
          .inputs = "IN",
          .least_inputs = 1,
          .most_inputs = -1,
          .flags = std::move(flags),
          .run = run};
}

}  // namespace

Command deblur_command() {
  return restore_command("deblur", "Remove a blur",
                         R"(  proxlens deblur shaken.jpg --psf auto -o sharp.jpg
  proxlens deblur shaken.jpg --psf motion:15,angle=30 -o sharp.jpg
  proxlens deblur *.png --psf measured.txt --strength 2 -o sharp/
  proxlens deblur first.png --psf auto --save-plan plan.json -o first-sharp.png
  proxlens deblur *.png --plan plan.json -o sharp/
  proxlens deblur cells.tif --psf widefield:na=1.4,wavelength=520,index=1.515 --noise-model poisson -o out.tif
For stars:
  proxlens deblur sky.fits --psf moffat:3.2 --prior l1 --noise-model poisson --background auto -o stars.fits)",
                         {psf_flag(/*required=*/false)},
                         [](const Call& call) { return RestoreCommand(call, /*deblurs=*/true).run(); });
}

Command denoise_command() {
  return restore_command("denoise", "Remove noise: the same problem with no blur",
                         R"(  proxlens denoise grainy.png -o clean.png
  proxlens denoise scan.tif --mask scratches.png -o mended.tif
  proxlens denoise grainy.png --solver fgp --lambda 0.1 --trace steps.csv -o clean.png)",
                         {}, [](const Call& call) { return RestoreCommand(call, /*deblurs=*/false).run(); });
}

}  // namespace proxlens::app
