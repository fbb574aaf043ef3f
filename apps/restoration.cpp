#include "apps/restoration.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <list>

#include "apps/psf_output.hpp"
#include "apps/sheet.hpp"
#include "estimate/binned.hpp"
#include "estimate/mask.hpp"
#include "io/adapters/channel_levels.hpp"
#include "io/adapters/error_weights.hpp"
#include "io/adapters/mosaic.hpp"
#include "io/bytes.hpp"
#include "methods/table.hpp"
#include "plan/options/checks.hpp"
#include "plan/presets.hpp"
#include "plan/saved/fit.hpp"
#include "plan/saved/json.hpp"
#include "psf/psf.hpp"
#include "run/report.hpp"
#include "run/scheduling.hpp"

namespace proxlens::app {
namespace {

/// Whether an auxiliary plane's flag names a file. --background may also be a number or "auto".
bool names_a_plane(const Call& call, std::size_t plane) {
  return call.has(kPlaneNames[plane]) && (plane != kBackground || names_a_file(call.get(kPlaneNames[plane])));
}

Call without_planes(Call call) {
  for (std::size_t plane = 0; plane < kPlaneNames.size(); ++plane)
    if (names_a_plane(call, plane)) call.values.erase(kPlaneNames[plane]);
  return call;
}

/// The call's options, with the preset's defaults unless there is a --plan.
Options options_of(const Call& call) {
  Request request{.options = without_planes(call).options()};
  if (call.has("plan")) return request.options;
  if (call.has("psf"))
    request.psf = RequestedPsf{is_psf_model(call.get("psf")) ? Psf(call.get("psf")) : Psf(ImageView{})};
  return with_preset(request, call.has("variance") || call.has("weights"));
}

Machine whole_process(const Options& options) {
  Machine machine = Machine::of(options);
  machine.owns_process = true;
  return machine;
}

/// Reads --plan, and checks it against the other flags.
Plan read_plan(const Call& call, const Options& options, bool deblurs) {
  constexpr Index kParsedSize = 4;  // over the text's
  const std::string path = call.get("plan");
  Plan plan = plan_from_json(io::read_text(path, memory_left(options) / kParsedSize), path);
  if (plan.has_psf != deblurs)
    throw Error(fmt::format("the plan {} is for {}", path,
                            plan.has_psf ? "deblur, not denoise" : "denoise, not deblur"));
  const Call numbers = without_planes(call);
  check_plan_agrees(plan, path, options, [&](const char* name) { return numbers.has(name); });
  return plan;
}

/// What the solver reads and writes: the files themselves, or a Bayer mosaic's four colours as channels.
class MosaicViews {
 public:
  MosaicViews(const io::Input& image, bool deblurs) : image_(image), split_(!image.mosaic().empty()) {
    constexpr std::size_t kBayerLetters = 4;
    if (split_ && (deblurs || image.mosaic().size() != kBayerLetters || image.layout().shape.size() != 2))
      refuse_mosaic(image);
  }

  bool split() const { return split_; }
  Source& of(Source& source) {
    if (!split_) return source;
    if (source.layout().shape != image_.layout().shape)
      throw Error(fmt::format("{} must have the shape of the Bayer mosaic {}", source.name(), image_.name()));
    return sources_.emplace_back(source);
  }
  Sink& of(Sink& sink) { return split_ ? sinks_.emplace_back(sink, image_.layout().shape) : sink; }

 private:
  const io::Input& image_;
  bool split_;
  std::list<io::MosaicSource> sources_;
  std::list<io::MosaicSink> sinks_;
};

/// The science images to restore, or nothing for the one that is open.
std::vector<int> hdus_to_restore(const Call& call, const io::Input& first,
                                 const std::filesystem::path& output) {
  const bool asked = call.get("hdu") == "all";
  if (first.hdu_name().empty() || (call.has("hdu") && !asked)) return {};
  const std::vector<int> numbers = first.science_hdus();
  if (asked && numbers.empty())
    throw Error(first.name() + ": none of its HDUs is a science image; name one with --hdu");
  if (numbers.size() <= 1) return asked ? numbers : std::vector<int>();

  std::string obstacle = io::holds_several_images(output) ? "" : "the output must be FITS";
  for (const std::string name : kSidecarFlags)
    if (call.has(name) && name != "report" && name != "catalog")
      obstacle = fmt::format("--{} cannot go with it, which takes one image at a time", name);
  if (asked && !obstacle.empty())
    throw UsageError(
        fmt::format("--hdu all: {} holds {} science images, so {}", first.name(), numbers.size(), obstacle));
  return obstacle.empty() ? numbers : std::vector<int>();
}

}  // namespace

std::vector<std::string> input_file_flags() {
  std::vector<std::string> flags{"psf", "plan"};
  flags.insert(flags.end(), kPlaneNames.begin(), kPlaneNames.end());
  return flags;
}

Restoration::Restoration(const Call& call, bool deblurs)
    : call_(call),
      deblurs_(deblurs),
      request_{.options = options_of(call)},
      output_options_(call.output_options()),
      context_(whole_process(request_.options)) {
  const Options& options = request_.options;
  if (deblurs && !call.has("psf") && !call.has("plan"))
    throw UsageError("--psf is required, unless there is a --plan");
  if (!call.has("output") && !call.has("preview"))
    throw UsageError("--output is required, unless there is a --preview");
  for (const char* name : {"report", "trace", "residual", "catalog", "stars", "starless", "skip-existing"})
    if (call.has(name) && !call.has("output"))
      throw UsageError(fmt::format("--{} needs -o, since a preview solves only parts", name));
  if (call.has("preview") && !io::has_output_extension(call.get("preview")))
    throw UsageError("--preview: name a picture, such as sheet.png");
  check_options(options, deblurs);
  check_weights(options, call.has("variance"), call.has("weights"));
  if (call.has("plan")) saved_plan_ = read_plan(call, options, deblurs);
  if (call.has("psf")) request_.psf = psfs_.emplace_back(call.get("psf"), options).request();
  if (call.earlier.contains("psf"))
    for (const std::string& text : call.earlier.at("psf"))
      request_.psf->earlier.push_back(psfs_.emplace_back(text, options).request());
  background_levels_ = levels_in(call.get("background"));
  for (std::size_t plane = 0; plane < kPlaneNames.size(); ++plane) {
    if (!names_a_plane(call, plane) || (plane == kBackground && !background_levels_.empty())) continue;
    planes_[plane] = open_as_stored(
        call.get(kPlaneNames[plane]), options,
        {.all_are_channels = true, .axes_are_given = true, .allows_infinity = plane == kVariance});
    say_warnings(*planes_[plane]);
  }
  const bool lists_stars = restorer().lists_stars();
  for (const char* name : {"catalog", "stars", "starless"})
    if (call.has(name) && !lists_stars)
      throw UsageError(fmt::format("--{} needs --psf stars, or --prior sky", name));
  output_options_.prefer_float = lists_stars || (saved_plan_ ? saved_plan_->sensor.gain.has_value()
                                                             : options.noise_model == NoiseModel::poisson);
}

std::unique_ptr<io::Input> Restoration::open(std::span<const Batch::Item> remaining) {
  const auto opening = [this](const std::filesystem::path& path) {
    io::InputOptions how = call_.input_options();
    how.all_are_channels |= saved_plan_ && saved_plan_->image.channels == 4;
    return open_as_stored(path, request_.options, how);
  };
  auto input = prefetched_.valid() && prefetched_path_ == remaining[0].input ? prefetched_.get()
                                                                             : opening(remaining[0].input);
  if (may_overlap() && remaining.size() > 1 && io::is_decoded_on_opening(remaining[1].input)) {
    prefetched_path_ = remaining[1].input;
    prefetched_ = std::async(std::launch::async, opening, prefetched_path_);
  }
  return input;
}

Restored Restoration::restore(std::span<const Batch::Item> remaining,
                              const std::function<void(double)>& progress) {
  const Batch::Item& item = remaining[0];
  context_.take_warnings();  // those of an input that failed
  context_.expect_more(std::ssize(remaining) - 1);
  context_.select_backend(0);  // so that a GPU that was asked for starts while the file is decoded
  const Stopwatch stopwatch;
  Restored restored{.input = open(remaining)};
  restored.timings.opening = stopwatch.seconds();
  const std::vector<int> hdus = hdus_to_restore(call_, *restored.input, item.output);
  const std::size_t count = std::max<std::size_t>(hdus.size(), 1);
  for (std::size_t i = 0; i < count; ++i) {
    if (!hdus.empty()) restored.input = restored.input->open_hdu(hdus[i]);
    const std::string hdu = count > 1 ? restored.input->hdu_name() : "";
    const auto restore_it = [&] {
      return restore_image(*restored.input, item, restored,
                           [&](double share) { progress((i + share) / count); });
    };
    restored.reports.push_back(
        {.input = item.input,
         .hdu = hdu,
         .report = count > 1 ? io::naming(hdu + ", which --hdu can leave out", restore_it) : restore_it()});
  }
  if (call_.has("catalog"))
    restored.add_sidecar(io::create_text(call_.get("catalog"))).append(catalog_of(restored.reports));
  if (restored.output)
    std::ranges::copy(restored.output->warnings(),
                      std::back_inserter(restored.reports.back().report.warnings));
  for (ReportEntry& entry : restored.reports)
    for (std::string& warning : entry.report.warnings) warning = in_flags(warning);
  return restored;
}

Report Restoration::restore_image(io::Input& input, const Batch::Item& item, Restored& restored,
                                  const std::function<void(double)>& progress) {
  hide_missing(input);
  MosaicViews views(input, deblurs_);
  Inputs inputs{.image = views.of(input), .axes = views.split() ? "" : axes_for(input.layout(), request_)};
  if (saved_plan_)
    inputs.axes = axes_under(*saved_plan_, inputs.image, views.split() ? "" : request_.options.axes);
  for (std::size_t plane = 0; plane < planes_.size(); ++plane)
    if (planes_[plane]) inputs.planes[plane] = &views.of(*planes_[plane]);
  std::optional<io::ChannelLevels> background;
  if (!background_levels_.empty()) {
    if (const Index channels = inputs.frames().shape().channels; channels != std::ssize(background_levels_))
      throw Error(fmt::format("--background has {} values, but {} has {} channel{}",
                              background_levels_.size(), input.name(), channels, channels == 1 ? "" : "s"));
    inputs.planes[kBackground] =
        &background.emplace(inputs.image.layout(), inputs.frames(), background_levels_);
  }
  std::optional<io::ErrorWeights> errors;
  if (const auto own = input.error_image(); own && !inputs.has_weights() && wants_error_image()) {
    auto hdu = input.open_hdu(own->number, /*allows_infinity=*/true);
    const std::string name = hdu->hdu_name();
    if (errors.emplace(std::move(hdu), own->kind).is_filled_in()) {
      inputs.planes[kWeights] = &views.of(*errors);
      inputs.error_image = name;
    } else {
      context_.warn(name + " is blank, so it does not serve as the variance");
    }
  }

  if (saved_plan_) check_plan_fits(*saved_plan_, call_.get("plan"), inputs, request_);

  io::OutputOptions wanted = output_options_;
  wanted.axes = inputs.axes;
  // Deconvolution concentrates flux into peaks that may overflow the input's integer type.
  wanted.prefer_float |=
      deblurs_ && (is_measurement(inputs, request_) || inputs.frames().shape().axes() == 3);
  wanted.memory = memory_left(request_.options);
  if (restored.output)
    restored.output->next_image(input);
  else if (call_.has("output"))
    restored.output = io::create_image(item.output, input, wanted);
  NullSink nowhere;
  Outputs outputs{.result = restored.output ? views.of(*restored.output) : nowhere,
                  .wants_objective = call_.has("report"),
                  .traced = call_.has("trace")};
  const auto sidecar = [&](const char* flag) {
    return call_.has(flag) ? &views.of(restored.add_sidecar(io::create_image(call_.get(flag), input, wanted)))
                           : nullptr;
  };
  outputs.stars = sidecar("stars");
  outputs.starless = sidecar("starless");
  wanted.depth = io::Depth::floating;
  wanted.differences = true;
  outputs.residual = sidecar("residual");
  const auto text_sidecar = [&](const char* flag) {
    return call_.has(flag) ? &restored.add_sidecar(io::create_text(call_.get(flag))) : nullptr;
  };
  io::TextOutput* const plan_file = text_sidecar("save-plan");
  std::optional<Trace> trace;
  if (io::TextOutput* const file = text_sidecar("trace")) trace.emplace(*file);
  context_.on_progress = nullptr;

  const Stopwatch stopwatch;
  const Plan plan = plan_for(inputs, outputs);
  const double planning = stopwatch.seconds();
  restored.timings.planning += planning;
  if (plan_file) write_plan(plan, [&](std::string_view piece) { plan_file->append(piece); });
  if (call_.has("save-psf"))
    restored.add_sidecar(write_psf(call_.get("save-psf"), unbinned(plan.kernel, plan.reduction),
                                   unbinned(plan.psf_grid, plan.reduction),
                                   spacing_of(input.layout(), request_.options, true), wanted.command));
  if (call_.has("preview"))
    restored.add_sidecar(write_preview(call_.get("preview"), context_, plan, inputs, request_));
  context_.on_progress = [&](const Progress& state) {
    if (trace) trace->add(state);
    progress(state.fraction);
    return true;
  };
  Report report = report_of(plan);
  if (restored.output) {
    restored.output->record(choices(report));
    report = execute(context_, plan, inputs, outputs);
  }
  report.seconds = stopwatch.seconds();
  restored.timings.solving += report.seconds - planning;
  const std::vector<std::string> of_file = input.warnings();
  report.warnings.insert(report.warnings.begin(), of_file.begin(), of_file.end());
  return report;
}

Plan Restoration::plan_for(const Inputs& inputs, const Outputs& outputs) {
  if (!saved_plan_) {
    require_memory_to_plan(context_, inputs, request_, outputs);
    return make_plan(context_, inputs, request_);
  }
  check_mask(context_, inputs);
  return *saved_plan_;
}

const Restorer& Restoration::restorer() const {
  return *(saved_plan_ ? saved_plan_->restorer
                       : choice_of(request_.options.prior.value_or(Prior::tv)).restorer);
}

bool Restoration::wants_error_image() const {
  if (saved_plan_) return !saved_plan_->sensor.error_image.empty();
  const Options& options = request_.options;
  return restorer().takes_weights() && !options.noise && !options.lambda && !options.linear &&
         takes_weights(options);
}

void Restoration::hide_missing(io::Input& input) const {
  // GP and FGP cannot mask samples, so they use a transparent pixel's stored colour.
  const Method method =
      saved_plan_ ? saved_plan_->method_if_missing : Method{.solver = request_.options.solver};
  if (!method.is_dual()) input.hide_transparent();
  if (saved_plan_ ? saved_plan_->sensor.honours_flags : honours_flags(request_.options)) input.hide_flagged();
}

}  // namespace proxlens::app
