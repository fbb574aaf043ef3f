#include "apps/record.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <utility>

#include "apps/batch.hpp"
#include "restore/report_fields.hpp"
#include "run/report.hpp"

namespace proxlens::app {
namespace {

using Json = nlohmann::ordered_json;

void put(Json& json, const char* name, const auto& value) { json[name] = value; }

/// A field with no value is left out.
template <class T>
void put(Json& json, const char* name, const std::optional<T>& value) {
  if (value) json[name] = *value;
}

void put(Json& json, const char* name, const std::vector<double>& values) {
  if (!values.empty()) json[name] = values;
}

void put(Json& json, const char* name, const std::optional<FoundPsf>& psf) {
  if (!psf) return;
  json[name] = {{"kind", psf->kind}};
  if (psf->samples.shape().empty()) return;
  json[name].update({{"size", psf->size}, {"linear", psf->linear}});
  put(json[name], "confidence", psf->confidence);
  if (!psf->candidates.empty()) json[name]["candidates"] = psf->candidates;
  if (psf->stars > 0) json[name]["stars"] = psf->stars;
  const std::vector<Index>& shape = psf->samples.shape();
  if (shape.size() >= 4) json[name]["grid"] = {shape[0], shape[1]};
}

/// The stars themselves go in a catalogue.
void put(Json& json, const char* name, const std::vector<Star>& stars) {
  if (!stars.empty()) json[name] = stars.size();
}

Json array_of(const std::vector<ReportEntry>& entries, bool with_inputs) {
  Json all = Json::array();
  for (const ReportEntry& entry : entries) {
    Json& json = all.emplace_back();
    if (with_inputs) json["input"] = entry.input;
    if (!entry.hdu.empty()) json["hdu"] = entry.hdu;
    for_each_field(entry.report, [&](const char* name, const auto& value) { put(json, name, value); });
  }
  return all;
}

std::string text_of(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace

std::string choices(const Report& report) {
  const std::vector<double> lambdas =
      report.channel_lambdas.empty() ? std::vector{report.lambda} : report.channel_lambdas;
  const std::string prior = report.prior == "none" ? "no prior"
                            : report.fwhm
                                ? fmt::format("{} at a FWHM of {:.3g}", report.prior, *report.fwhm)
                                : fmt::format("{} with lambda {:.3g}", report.prior, fmt::join(lambdas, "/"));
  return report.preset + "; " + (report.psf ? describe(*report.psf) + "; " : "") + report.sensor + "; " +
         prior;
}

std::string summary(const Report& report) {
  if (report.psf && report.psf->confidence && report.psf->size == 0 && report.lambda == 0)
    return fmt::format("{}; unchanged after {:.2f} s", describe(*report.psf), report.seconds);
  std::string fit = report.residual ? fmt::format("; residual {:.2f}", *report.residual) : "";
  if (report.light) fit += fmt::format("{} light {:.3f}", fit.empty() ? ";" : ",", *report.light);
  if (report.fwhm)
    return fmt::format("{}{}; {} star{} fitted on {} in {:.2f} s", choices(report), fit, report.stars.size(),
                       report.stars.size() == 1 ? "" : "s", report.backend, report.seconds);
  return fmt::format("{}{}; {} on {} {} {} iteration{} in {:.2f} s", choices(report), fit, report.solver,
                     report.backend,
                     report.stop_reason == "converged" ? "converged after" : "stopped at its limit of",
                     report.iterations, report.iterations == 1 ? "" : "s", report.seconds);
}

std::string describe(const Timings& timings) {
  return fmt::format("reading {:.3f} s, planning {:.3f} s, solving {:.3f} s, writing {:.3f} s",
                     timings.opening, timings.planning, timings.solving, timings.closing);
}

std::string to_json(const std::vector<ReportEntry>& entries, bool as_list) {
  const Json all = array_of(entries, as_list);
  return text_of(as_list ? all : all[0]);
}

std::string resumed_json(const std::vector<ReportEntry>& entries, const std::vector<Skipped>& skipped,
                         std::string_view earlier) {
  std::multimap<std::filesystem::path, Json> known;
  for (const Json& entry : Json::parse(earlier, nullptr, /*allow_exceptions=*/false))
    if (entry.contains("input") && entry["input"].is_string())
      known.emplace(canonical_path(entry["input"].get<std::string>()), entry);
  Json all = Json::array();
  for (const auto& [input, record] : skipped) {
    const auto [first, last] = known.equal_range(canonical_path(input));
    for (auto entry = first; entry != last; ++entry) all.push_back(entry->second);
    if (first == last) all.push_back({{"input", input}, {"record", record}});
  }
  for (const Json& entry : array_of(entries, /*with_inputs=*/true)) all.push_back(entry);
  return text_of(all);
}

std::string catalog_of(const std::vector<ReportEntry>& images) {
  std::string text =
      "x,y,flux,x_error,y_error,flux_error,saturated,channel,frame,image,chi2,sharpness,extended,id\n";
  for (std::size_t image = 0; image < images.size(); ++image)
    for (const Star& star : images[image].report.stars)
      text += fmt::format("{:.4f},{:.4f},{:.7g},{:.3g},{:.3g},{:.3g},{:d},{},{},{},{:.3g},{:.3f},{:d},{}\n",
                          star.x, star.y, star.flux, star.x_error, star.y_error, star.flux_error,
                          star.saturated, star.channel, star.frame, image, star.chi_squared, star.sharpness,
                          star.extended, star.id);
  return text;
}

Trace::Trace(io::TextOutput& file) : file_(file) { file_.append("iteration,objective,seconds\n"); }

void Trace::add(const Progress& progress) {
  if (std::exchange(iteration_, progress.iteration) == progress.iteration && progress.iteration > 0) return;
  if (progress.iteration > 0) seconds_ += since_last_row_.seconds();
  file_.append(fmt::format("{},{:#.12g},{:.9f}\n", progress.iteration, progress.objective(), seconds_));
  since_last_row_ = {};
}

}  // namespace proxlens::app
