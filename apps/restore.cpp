/// The commands deblur and denoise.

#include <fmt/format.h>

#include <atomic>

#include "apps/restoration.hpp"

namespace proxlens::app {
namespace {

class RestoreCommand {
 public:
  RestoreCommand(const Call& call, bool deblurs)
      : call_(call),
        restoration_(call, deblurs),
        batch_(list_batch(call)),
        originals_(call, batch_, input_file_flags()) {
    for (const std::string name : kSidecarFlags)
      if (name != "report" && batch_.items.size() > 1 && call.has(name))
        throw UsageError(fmt::format("--{} takes one input at a time", name));
    check_distinct(call, batch_, originals_, kSidecarFlags);
  }

  int run() {
    if (batch_.to_folder) make_folder(call_);
    if (call_.has("report")) report_file_ = io::create_text(call_.get("report"));
    const std::vector<Batch::Item> items = items_to_do();
    for (std::size_t i = 0; i < items.size(); ++i) restore(items, i);
    wait_for_writing();
    if (report_file_ && batch_.items.size() > 1 && !(reports_.empty() && skipped_.empty())) {
      report_file_->append(resumed_json(reports_, skipped_, skipped_.empty() ? "" : earlier_report()));
      report_file_->commit();
    }
    // The status is 2, a usage error, only if every input gave one.
    return failures_ == 0 ? 0 : usage_errors_ == std::ssize(batch_.items) ? 2 : 1;
  }

 private:
  std::vector<Batch::Item> items_to_do() {
    std::vector<Batch::Item> items;
    for (const Batch::Item& item : batch_.items) {
      try {
        if (!call_.has("skip-existing") || !originals_.is_done(item.output)) {
          items.push_back(item);
          continue;
        }
        if (report_file_) skipped_.push_back({item.input, record_in(item.output, call_)});
        if (!call_.has("quiet")) say(fmt::format("skipped {}, which is there already", item.output.string()));
      } catch (const Error&) {
        fail(item);
      }
    }
    return items;
  }

  std::string earlier_report() const {
    std::error_code ignored;
    const std::string path = call_.get("report");
    return std::filesystem::is_regular_file(path, ignored) ? io::read_text(path, memory_left(call_.options()))
                                                           : "";
  }

  void restore(std::span<const Batch::Item> items, std::size_t index) {
    const Batch::Item& item = items[index];
    try {
      Restored restored = restoration_.restore(items.subspan(index), [&](double share) {
        if (!call_.has("quiet")) bar_.update((index + share) / items.size());
      });
      wait_for_writing();
      written_ = std::move(restored);
    } catch (...) {
      wait_for_writing();
      return fail(item);
    }
    // A background thread encodes this result while the next is solved.
    const bool overlaps =
        restoration_.may_overlap() && index + 1 < items.size() && io::is_decoded_on_opening(item.input);
    writing_ = std::async(overlaps ? std::launch::async : std::launch::deferred, [this, &item] {
      try {
        write(item, *written_);
      } catch (...) {
        fail(item);
      }
    });
    if (!overlaps) wait_for_writing();
  }

  void wait_for_writing() {
    if (writing_.valid()) writing_.get();
    written_.reset();
  }

  void fail(const Batch::Item& item) {
    const auto paused = bar_.pause();
    ++failures_;
    usage_errors_ += explain_failure(batch_.items.size() > 1 ? item.input.string() : "") == 2;
  }

  void write(const Batch::Item& item, Restored& restored) {
    const Stopwatch stopwatch;
    if (report_file_ && batch_.items.size() == 1) {
      report_file_->append(to_json(restored.reports, batch_.to_folder || restored.reports.size() > 1));
      restored.sidecars.push_back(report_file_);
    }
    // The image is committed last, so that a sidecar's failure leaves an earlier result intact.
    if (restored.output) restored.output->finish();
    for (const auto& record : restored.sidecars) record->finish();
    const auto paused = bar_.pause();
    for (const auto& record : restored.sidecars) record->commit();
    if (restored.output) originals_.commit_with_backup(*restored.output, item.output);

    for (ReportEntry& entry : restored.reports) {
      const std::string hdu = entry.hdu.empty() ? "" : ", " + entry.hdu;
      for (const std::string& warning : entry.report.warnings) warn(entry.input + hdu, warning);
      if (!call_.has("quiet"))
        say(restored.output ? fmt::format("wrote {}{}: {}", item.output.string(), hdu, summary(entry.report))
                            : fmt::format("wrote {}: {}", call_.get("preview"), choices(entry.report)));
      reports_.push_back(std::move(entry));
    }
    restored.timings.closing = stopwatch.seconds();
    if (call_.has("timings")) say(describe(restored.timings));
  }

  const Call& call_;
  Restoration restoration_;
  Batch batch_;
  Originals originals_;
  std::shared_ptr<io::TextOutput> report_file_;
  std::vector<ReportEntry> reports_;
  ProgressBar bar_;
  std::vector<Skipped> skipped_;
  std::atomic<int> failures_ = 0, usage_errors_ = 0;
  std::optional<Restored> written_;
  std::future<void> writing_;
};

/// Completes a command with the inputs and the flags that deblur and denoise share.
Command with_shared_flags(Command command) {
  command.inputs = {"IN", 1, -1};
  std::vector<Flag>& flags = command.flags;
  flags.insert(
      flags.begin(),
      {"output", "OUT",
       "the result, in the format of its extension; for several inputs or a folder of them, a folder"});
  flags.insert(
      flags.end(),
      {{"preview", "SHEET", "draw a few crops at three strengths beside the input; then -o may be left out"},
       depth_flag(),
       white_flag(),
       {"skip-existing", "", "leave out the inputs whose results are there already"},
       overwrite_flag()});
  for (Flag& flag : option_flags()) {
    const bool is_for_a_psf =
        flag.name == "region" || flag.name == "psf-grid" || flag.name == "no-linear" || flag.name == "fwhm";
    if (command.name == "deblur" || !is_for_a_psf) flags.push_back(std::move(flag));
  }
  flags.insert(
      flags.end(),
      {{"mask", "FILE", "an image that is non-zero at the pixels to treat as missing", "The data"},
       {"only", "FILE", "an image that is non-zero where to restore, and to look for the blur",
        "The picture"},
       {"variance", "FILE", "each sample's variance, in the file's own units", "The data"},
       {"weights", "FILE", "each sample's inverse variance; a weight of 0 is a missing sample", "The data"},
       {"hdu", "N|NAME|all", "which images of a FITS file to restore; by default all, for a FITS output",
        "The data"},
       series_flag(),
       {"plan", "FILE", "restore by a saved plan, choosing nothing from the data", "The picture"},
       {"save-plan", "FILE", "all that was chosen, the PSF included, as JSON for --plan", "Records"},
       {"residual", "FILE", "the residual of the fit, as floats: .tif, .fits or .npy", "Records"},
       {"report", "FILE", "what was chosen and what it came to, as JSON", "Records"},
       {"trace", "FILE", "the objective at every iteration, as CSV", "Records"},
       {"timings", "", "print the seconds that reading, planning, solving and writing took", "Records"},
       {"quiet", "", "print only warnings and errors", "Records"}});
  return command;
}

}  // namespace

Command deblur_command() {
  return with_shared_flags(
      {.name = "deblur",
       .summary = "Remove a blur by deconvolution",
       .examples = R"(  proxlens deblur shaken.jpg --psf auto -o sharp.jpg
  proxlens deblur shaken.jpg --psf auto --preview sheet.png
  proxlens deblur shaken.jpg --psf motion:15,angle=30 -o sharp.jpg
  proxlens deblur car.jpg --psf motion:auto --only car-mask.png -o car-sharp.jpg
  proxlens deblur *.png --psf measured.txt --strength 2 -o sharp/
  proxlens deblur first.png --psf auto --save-plan plan.json -o first-sharp.png
  proxlens deblur *.png --plan plan.json -o sharp/
  proxlens deblur cells.ome.tif --psf optics -o sharp.ome.tif
  proxlens deblur sky.fits --psf stars --catalog stars.csv -o sharp.fits)",
       .flags = {psf_flag(/*required=*/false),
                 {"save-psf", "FILE", "the PSF or the grid that was used, as floats: .tif, .fits or .npy",
                  "Records"},
                 {"catalog", "FILE", "the stars that were fitted, as CSV: places, fluxes and their errors",
                  "Records"},
                 {"stars", "FILE", "the result's stars alone", "Records"},
                 {"starless", "FILE", "the result without its stars", "Records"}},
       .run = [](const Call& call) { return RestoreCommand(call, /*deblurs=*/true).run(); }});
}

Command denoise_command() {
  return with_shared_flags(
      {.name = "denoise",
       .summary = "Remove noise: the same problem with no blur",
       .examples = R"(  proxlens denoise grainy.png -o clean.png
  proxlens denoise scan.tif --mask scratches.png -o mended.tif
  proxlens denoise grainy.png --solver fgp --lambda 0.1 --trace trace.csv -o clean.png)",
       .run = [](const Call& call) { return RestoreCommand(call, /*deblurs=*/false).run(); }});
}

}  // namespace proxlens::app
