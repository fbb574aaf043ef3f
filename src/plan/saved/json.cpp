#include "plan/saved/json.hpp"

#include <fmt/ranges.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <set>
#include <utility>

#include "methods/table.hpp"
#include "plan/options/table.hpp"
#include "plan/saved/consistency.hpp"
#include "proxlens/error.hpp"
#include "psf/spec.hpp"

namespace proxlens {
namespace {

using Json = nlohmann::ordered_json;

constexpr const char* kFormat = "proxlens plan";
constexpr int kVersion = 4;
constexpr std::array kBackgroundNames{"constant", "estimated", "image"};
constexpr std::array kWeightingNames{"even", "by light", "by plane"};
constexpr std::array kBorderNames{"none", "zeros", "found"};
constexpr std::array kInnerSolverNames{"gp", "fgp"};

struct Bounds {
  double least = -std::numeric_limits<double>::max(), most = std::numeric_limits<double>::max();
};
constexpr Bounds kNotNegative{.least = 0}, kPositive{.least = std::numeric_limits<double>::denorm_min()};

/// Prints as it goes, since a grid of PSFs would take several times its own memory as a tree. Each list of
/// numbers is on one line, and a PSF on one line for each row.
class Writer {
 public:
  explicit Writer(const TextSink& out, std::string indent = "") : out_(out), indent_(std::move(indent)) {}

  template <class T>
  void value(const char* key, const T& value, Bounds = {}) {
    begin(key);
    out_(text_of(value));
  }

  void taps(const char* key, const Kernel& kernel) {
    begin(key);
    const char* separator = "[";
    for (auto row = kernel.taps.begin(); row != kernel.taps.end(); row += kernel.shape.width())
      out_(fmt::format("{}\n{}    {}", std::exchange(separator, ","), indent_,
                       joined(std::span(row, kernel.shape.width()))));
    out_("]");
  }

  /// JSON has no infinity, so null stands for `absent`.
  void bound(const char* key, double bound, double absent) {
    value(key, bound == absent ? std::nullopt : std::optional(bound));
  }

  template <class Enum>
  void choice(const char* key, Enum chosen, std::span<const char* const> names) {
    value(key, names[static_cast<int>(chosen)]);
  }

  void prior(const char* key, const Plan& plan) { value(key, plan.restorer->name(*plan.prior.kind)); }
  void setting(const RestorerSetting& setting, const Plan& plan) {
    value(setting.name, plan.settings.at(&setting));
  }
  void strength(const char* key, const Plan& plan) { value(key, plan.strength); }

  template <class Describe>
  void object(const Describe& describe) {
    describe(*this);
    out_("\n" + indent_ + "}");
  }

  template <class Describe>
  void group(const char* key, const Describe& describe) {
    begin(key);
    Writer(out_, indent_ + "  ").object(describe);
  }

  template <class T, class Describe>
  void group_or_null(const char* key, const std::optional<T>& item, const Describe& describe) {
    if (!item) return value(key, nullptr);
    group(key, [&](Writer& inner) { describe(inner, *item); });
  }

  template <class T, class Describe>
  void groups(const char* key, const std::vector<T>& items, const Describe& describe) {
    begin(key);
    out_("[");
    for (const T& item : items) {
      if (&item != items.data()) out_(", ");
      Writer(out_, indent_ + "  ").object([&](Writer& inner) { describe(inner, item); });
    }
    out_("]");
  }

 private:
  void begin(const char* key) {
    out_(fmt::format("{}\n{}  \"{}\": ", std::exchange(separator_, ","), indent_, key));
  }

  template <class T>
  static std::string text_of(const T& value) {
    if constexpr (std::ranges::range<T> && !std::is_same_v<T, std::string>)
      return "[" + joined(value) + "]";
    else
      return Json(value).dump(-1, ' ', false, Json::error_handler_t::replace);
  }

  template <class T>
  static std::string text_of(const std::optional<T>& value) {
    return value ? text_of(*value) : "null";
  }

  static std::string joined(const auto& values) {
    std::string text;
    for (const auto& value : values) text += (text.empty() ? "" : ", ") + text_of(value);
    return text;
  }

  const TextSink& out_;
  std::string indent_;
  const char* separator_ = "{";
};

/// Short, and with nothing in it that could end a line.
std::string printable(std::string key) {
  key.resize(std::min<std::size_t>(key.size(), 40));
  std::ranges::replace_if(
      key, [](char letter) { return letter < ' ' || letter > '~'; }, '?');
  return key;
}

/// Throws `Error`, with the path of the field at fault.
class Reader {
 public:
  Reader(const Json& json, std::string path) : json_(json), path_(std::move(path)) {}

  template <class T>
  void value(const char* key, T& value, Bounds bounds = {}) {
    if (!convert(field(key), value, bounds)) refuse(key, "has a value of the wrong kind or out of bounds");
  }
  void taps(const char* key, Kernel& kernel) { value(key, kernel.taps); }

  void bound(const char* key, double& bound, double absent) {
    std::optional<double> given;
    value(key, given);
    bound = given.value_or(absent);
  }
  template <class Enum>
  void choice(const char* key, Enum& value, std::span<const char* const> names) {
    const auto found = std::ranges::find(names, text(key));
    if (found == names.end()) refuse(key, fmt::format("is not one of {}", fmt::join(names, ", ")));
    value = static_cast<Enum>(found - names.begin());
  }
  void prior(const char* key, Plan& plan) {
    const std::optional<Prior> found = find_prior(text(key));
    if (!found) refuse(key, "names no prior");
    plan.restorer = choice_of(*found).restorer;
    plan.prior.kind = choice_of(*found).prior;
  }
  void setting(const RestorerSetting& setting, Plan& plan) {
    value(setting.name, plan.settings[&setting], {setting.least, setting.most});
  }
  /// An edited strength rescales the weights, which were chosen at `plan.strength`.
  void strength(const char* key, Plan& plan) {
    double wanted = 0;
    value(key, wanted, kNotNegative);
    if (wanted == plan.strength) return;
    if (plan.strength == 0) refuse(key, "cannot be raised, since the plan was chosen at 0; make a new plan");
    plan.set_strength(wanted);
  }

  template <class Describe>
  void group(const char* key, const Describe& describe) {
    Reader inner(field(key), path_ + key + ".");
    describe(inner);
    inner.refuse_the_rest();
  }
  template <class T, class Describe>
  void group_or_null(const char* key, std::optional<T>& item, const Describe& describe) {
    if (!field(key).is_null()) group(key, [&](Reader& inner) { describe(inner, item.emplace()); });
  }
  template <class T, class Describe>
  void groups(const char* key, std::vector<T>& items, const Describe& describe) {
    if (!field(key).is_array()) refuse(key, "is not a list");
    for (const Json& item : field(key)) {
      Reader inner(item, fmt::format("{}{}[{}].", path_, key, items.size()));
      describe(inner, items.emplace_back());
      inner.refuse_the_rest();
    }
  }

  const Json& field(const char* key) {
    if (!json_.contains(key)) refuse(key, "is missing");
    read_.insert(key);
    return json_.at(key);
  }
  /// A field that nobody reads may be a mistyped edit, which must not pass for done.
  void refuse_the_rest() const {
    for (const auto& item : json_.items())
      if (!read_.contains(item.key())) refuse(printable(item.key()), "is no field of a plan");
  }

 private:
  [[noreturn]] void refuse(const std::string& key, const std::string& why) const {
    throw Error(fmt::format("{}{} {}", path_, key, why));
  }
  std::string text(const char* key) {
    std::string found;
    value(key, found);
    return found;
  }

  template <class T>
  static bool convert(const Json& json, T& value, Bounds bounds) {
    if constexpr (std::is_same_v<T, bool>) {
      if (!json.is_boolean()) return false;
    } else if constexpr (std::is_same_v<T, std::string>) {
      if (!json.is_string()) return false;
    } else {
      if (!(std::is_integral_v<T> ? json.is_number_integer() : json.is_number())) return false;
      if (json.get<double>() < bounds.least || json.get<double>() > bounds.most) return false;
      if (std::is_integral_v<T> && json.is_number_unsigned() &&
          json.get<std::uint64_t>() > std::numeric_limits<T>::max())
        return false;
    }
    value = json.get<T>();
    return true;
  }
  template <class T>
  static bool convert(const Json& json, std::optional<T>& value, Bounds bounds) {
    value.reset();
    return json.is_null() || convert(json, value.emplace(), bounds);
  }
  template <class T>
  static bool convert(const Json& json, std::vector<T>& values, Bounds bounds) {
    values.resize(json.size());
    return convert_items(json, values, bounds);
  }
  template <class T, std::size_t kSize>
  static bool convert(const Json& json, std::array<T, kSize>& values, Bounds bounds) {
    return json.size() == kSize && convert_items(json, values, bounds);
  }
  static bool convert_items(const Json& json, auto& values, Bounds bounds) {
    if (!json.is_array()) return false;
    for (std::size_t i = 0; i < values.size(); ++i)
      if (!convert(json[i], values[i], bounds)) return false;
    return true;
  }

  const Json& json_;
  std::string path_;
  std::set<std::string> read_;
};

void describe_method(auto& io, auto& method) {
  io.choice("solver", method.solver, kSolverNames);
  io.value("iterations", method.rule.iterations, kNotNegative);
  io.value("tolerance", method.rule.tolerance, kNotNegative);
  io.value("measure_every", method.rule.measure_every, {.least = 1, .most = 1000});
  io.value("first_look", method.rule.first_look, kNotNegative);
  io.value("backtracking", method.backtracking);
  io.value("restart", method.restart);
  io.value("inner", method.nested.steps, {.least = 1});
  io.choice("inner_solver", method.nested.fast, kInnerSolverNames);
  io.value("cold_start", method.nested.cold_start);
}

void describe_kernel(auto& io, auto& kernel) {
  constexpr Bounds kSide{.least = 1, .most = kMaxPsfSamples};
  io.value("channels", kernel.shape.channels, kSide);
  io.value("size", kernel.shape.size, kSide);
  io.taps("taps", kernel);
}

/// The format: each field once, for a `Writer` or a `Reader`.
void describe_one(auto& io, auto& plan) {
  io.choice("preset", plan.preset, kPresetNames);
  io.group("image", [&](auto& image) {
    image.value("channels", plan.image.channels, {.least = 1});
    image.value("spatial_axes", plan.image.spatial_axes, {.least = 2, .most = 3});
    image.value("axes", plan.image.axes);
    image.value("spacing", plan.image.spacing, kPositive);
    image.value("contrast", plan.contrast, kNotNegative);
    image.value("level", plan.level);
  });
  io.group("sensor", [&](auto& sensor) {
    sensor.value("white", plan.sensor.white, {.least = 1});
    sensor.value("full_scale", plan.sensor.full_scale, kNotNegative);
    sensor.value("srgb", plan.sensor.srgb);
    sensor.value("awaits_tone_curve", plan.sensor.awaits_tone_curve);
    sensor.choice("borders", plan.sensor.borders, kBorderNames);
    sensor.value("noise", plan.sensor.noise, kNotNegative);
    sensor.value("gain", plan.sensor.gain, kPositive);
    sensor.value("offset", plan.sensor.offset);
    sensor.value("read_noise", plan.sensor.read_noise, kNotNegative);
    sensor.value("levels", plan.sensor.variance.levels);
    sensor.value("variances", plan.sensor.variance.variances, kPositive);
    sensor.value("spectrum", plan.sensor.spectrum.powers, kPositive);
    sensor.value("colour_correlation", plan.sensor.spectrum.colour_correlation, {.least = -1, .most = 1});
    sensor.choice("weighting", plan.sensor.weighting, kWeightingNames);
    sensor.value("typical_weight", plan.sensor.typical_weight, kPositive);
    sensor.value("least_weight", plan.sensor.least_weight, {.least = 0, .most = 1});
    sensor.value("error_image", plan.sensor.error_image);
    sensor.value("honours_flags", plan.sensor.honours_flags);
    sensor.value("hot_ratio", plan.sensor.hot_ratio, kNotNegative);
  });
  io.group("origin", [&](auto& origin) {
    origin.value("data", plan.origin.data);
    origin.value("scene", plan.origin.scene);
    origin.value("threshold", plan.origin.threshold, kNotNegative);
  });
  io.group("background", [&](auto& background) {
    background.choice("kind", plan.background.kind, kBackgroundNames);
    background.value("level", plan.background.level);
    background.value("darkest", plan.background.is_darkest);
  });
  io.choice("noise_model", plan.noise_model, kNoiseModelNames);
  io.value("saturation", plan.models_saturation);
  io.value("knee", plan.huber_delta, kNotNegative);
  io.choice("boundary", plan.boundary, kBoundaryNames);
  io.group("prior", [&](auto& prior) {
    prior.prior("name", plan);
    prior.value("lambda", plan.prior.lambda, kNotNegative);
    for (const RestorerSetting* setting : plan.restorer->settings()) prior.setting(*setting, plan);
    prior.value("chosen_at", plan.strength, kNotNegative);
    prior.bound("low", plan.prior.range.low, Range{}.low);
    prior.bound("high", plan.prior.range.high, Range{}.high);
    prior.value("levels", plan.prior.levels, {.least = 1, .most = 40});
    prior.value("axis_weights", plan.prior.axis_weights, {.least = 0, .most = 1});
    prior.strength("strength", plan);
  });
  io.group_or_null("guarantees", plan.guarantees, [](auto& group, auto& guarantees) {
    group.value("light", guarantees.light);
    group.value("least_peak", guarantees.least_peak, kNotNegative);
    group.value("averages_linear", guarantees.averages_linear);
    group.bound("clipped_low", guarantees.clipping.low, Range{}.low);
    group.bound("clipped_high", guarantees.clipping.high, Range{}.high);
    group.value("quantum", guarantees.quantum, kNotNegative);
    group.value("floor_follows_data", guarantees.floor_follows_data);
    group.value("expected_residual", guarantees.expected_residual, {.least = 1});
  });
  io.group("method", [&](auto& method) { describe_method(method, plan.method); });
  io.group("method_if_missing", [&](auto& method) { describe_method(method, plan.method_if_missing); });
  io.value("narrow_margin", plan.narrow_margin);
  io.value("warnings", plan.warnings);
  io.value("deblurs", plan.has_psf);

  io.value("psf_model", plan.psf_model);
  io.group_or_null("found", plan.found, [](auto& group, auto& found) {
    group.choice("kind", found.kind, kBlurKindNames);
    group.value("size", found.size, kNotNegative);
    group.value("confidence", found.confidence, {.least = 0, .most = 1});
    group.value("probability", found.probability, {.least = 0, .most = 1});
    group.value("document", found.is_of_a_document);
    group.value("candidates", found.candidates);
    group.value("stars", found.stars, kNotNegative);
  });
  io.value("reduction", plan.reduction, {.least = 1, .most = 1024});
  io.group("psf", [&](auto& psf) { describe_kernel(psf, plan.kernel); });
  io.group("fine_psf", [&](auto& psf) { describe_kernel(psf, plan.fine_kernel); });
  io.group("psf_grid", [&](auto& grid) {
    grid.value("rows", plan.psf_grid.rows, {.least = 0, .most = PsfGrid::kMaxCells});
    grid.value("columns", plan.psf_grid.columns, {.least = 0, .most = PsfGrid::kMaxCells});
    grid.groups("cells", plan.psf_grid.cells, [](auto& psf, auto& cell) { describe_kernel(psf, cell); });
  });
}

void describe_frame(auto& io, auto& plan) {
  describe_one(io, plan);
  io.groups("channels", plan.channels, [](auto& inner, auto& channel) { describe_one(inner, channel); });
}

void describe_all(auto& io, auto& plan) {
  describe_frame(io, plan);
  io.groups("frames", plan.frames, [](auto& inner, auto& frame) { describe_frame(inner, frame); });
}

/// Gives a plan of format 3 the fields of format 4, with the values that it meant.
void migrate_from_3(Json& plan) {
  const auto has_group = [&](const char* key) { return plan.contains(key) && plan[key].is_object(); };
  if (has_group("sensor")) {
    plan["sensor"].emplace("honours_flags", false);
    plan["sensor"].emplace("least_weight", 0);
    plan["sensor"].emplace("borders",
                           plan["sensor"].value("zero_is_missing", Json()) == true ? "zeros" : "none");
    plan["sensor"].erase("zero_is_missing");
  }
  if (has_group("background")) plan["background"].emplace("darkest", false);
  if (has_group("prior")) {
    Json& prior = plan["prior"];
    const Json name = prior.value("name", Json());
    prior.emplace("chosen_at", prior.value("strength", Json()));
    // Format 3 held every method's settings.
    if (name != "sky") prior.erase("fwhm");
    if (name != "learned")
      for (const char* key : {"noise", "error", "trust"}) prior.erase(key);
    plan.emplace("preset", name == "learned" ? "photograph" : name == "sky" ? "astronomy" : "general");
    plan.emplace("guarantees", nullptr);

    plan.emplace("psf_model", "");
    plan.emplace("reduction", 1);
    plan.emplace("fine_psf", Json{{"channels", 1}, {"size", {1, 1, 1}}, {"taps", Json::array({1})}});
  }
  if (has_group("found")) {
    plan["found"].emplace("probability", plan["found"].value("confidence", Json()));
    plan["found"].emplace("document", false);
    plan["found"].emplace("candidates", Json::array());
  }
  if (plan.contains("channels"))
    for (Json& channel : plan["channels"]) migrate_from_3(channel);
}

/// A plan nests nine deep. Refusing more keeps copies and comparisons off the end of the stack.
Json parse(std::string_view text) {
  const auto limit_depth = [](int depth, Json::parse_event_t, Json&) {
    if (depth > 12) throw Error("it is nested too deep");
    return true;
  };
  try {
    return Json::parse(text, limit_depth);
  } catch (const Json::parse_error& error) {
    throw Error(error.byte > text.size() ? "it is truncated"
                                         : fmt::format("it is not JSON at byte {}", error.byte));
  } catch (const Json::out_of_range&) {
    throw Error("a number is too large");
  }
}

/// An edit of the whole plan's strength goes for every channel and frame.
void scale_parts(Plan& plan, double factor) {
  for (std::vector<Plan>* parts : {&plan.channels, &plan.frames}) {
    for (Plan& part : *parts) {
      part.set_strength(part.strength * factor);
      scale_parts(part, factor);
    }
  }
}

Plan read_plan(const Json& json, Reader& reader) {
  Plan plan;
  describe_all(reader, plan);
  reader.refuse_the_rest();
  const double chosen_at = json["prior"]["chosen_at"];
  if (plan.strength != chosen_at) scale_parts(plan, plan.strength / chosen_at);
  check_consistent(plan);
  return plan;
}

}  // namespace

void write_plan(const Plan& plan, const TextSink& out) {
  Writer(out).object([&](Writer& writer) {
    writer.value("format", kFormat);
    writer.value("version", kVersion);
    describe_all(writer, plan);
  });
  out("\n");
}

std::string to_json(const Plan& plan) {
  std::string text;
  write_plan(plan, [&](std::string_view piece) { text += piece; });
  return text;
}

Plan plan_from_json(std::string_view text, const std::string& name) {
  if (text.empty()) throw Error(fmt::format("the plan {} is empty", name));
  if (text.find(kFormat) == text.npos) throw Error(name + " is not a plan, such as `save_plan` writes");

  Plan plan;
  Index version = 0;
  try {
    Json json = parse(text);
    Reader reader(json, "");
    if (reader.field("format") != kFormat) throw Error("format is not that of a plan");
    reader.value("version", version, {.least = 3});
    if (version == 3) {
      migrate_from_3(json);
      json.emplace("frames", Json::array());
    }
    if (version <= kVersion) plan = read_plan(json, reader);
  } catch (const Error& error) {
    throw Error(fmt::format("the plan {} is damaged: {}", name, error.what()));
  }
  if (version > kVersion)
    throw Error(
        fmt::format("the plan {} is of version {}, and needs a newer proxlens: this one reads up to {}", name,
                    version, kVersion));
  return plan;
}

}  // namespace proxlens
