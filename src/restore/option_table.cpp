#include "restore/option_table.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>

#include "proxlens/error.hpp"

namespace proxlens {
namespace {

// In the order of their enumerations.
constexpr std::array kPriors{"tv", "tv-aniso", "wavelet", "l1", "tikhonov", "hessian"};
constexpr std::array kSolvers{"auto", "ista", "fista",           "mfista", "admm",
                              "gp",   "fgp",  "richardson-lucy", "wiener"};
constexpr std::array kNoiseModels{"gaussian", "poisson"};
constexpr std::array kBoundaries{"unknown", "reflect", "periodic", "zero"};

template <class Enum>
Enum parse_choice(std::string_view text, std::span<const char* const> names) {
  const auto found = std::ranges::find(names, text);
  if (found == names.end())
    throw UsageError(fmt::format("'{}' is not one of {}", text, fmt::join(names, ", ")));
  return static_cast<Enum>(found - names.begin());
}

bool parse_switch(std::string_view text) { return parse_choice<bool>(text, std::array{"false", "true"}); }

template <class Number>
Number parse_whole(std::string_view text, const char* kind) {
  const std::string_view digits = text.substr(text.starts_with('+') && !text.starts_with("+-"));
  Number number{};
  const auto [end, fault] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  if (fault == std::errc::result_out_of_range) throw UsageError(fmt::format("{} is out of bounds", text));
  if (fault != std::errc() || end != digits.data() + digits.size() || !std::isfinite(number))
    throw UsageError(fmt::format("'{}' is not {}", text, kind));
  return number;
}

int parse_int(std::string_view text) { return parse_whole<int>(text, "a whole number"); }

Range parse_range(std::string_view text) {
  if (text == "none") return {};
  const auto colon = text.find(':');
  if (colon == text.npos || text == ":")
    throw UsageError(fmt::format("'{}' is not LO:HI, LO: or none", text));
  Range range;
  if (colon > 0) range.low = parse_number(text.substr(0, colon));
  if (colon + 1 < text.size()) range.high = parse_number(text.substr(colon + 1));
  return range;
}

std::vector<double> parse_list(std::string_view text) {
  std::vector<double> numbers;
  for (std::size_t begin = 0, end = 0; end != text.npos; begin = end + 1) {
    end = text.find(',', begin);
    numbers.push_back(parse_number(text.substr(begin, end - begin)));
  }
  return numbers;
}

/// "256M", "1.5G", "2GiB" or plain bytes; the units are powers of 1024.
std::int64_t parse_bytes(std::string_view text) {
  const auto digits = text.find_last_of("0123456789.") + 1;
  std::string unit(text.substr(digits));
  for (char& letter : unit) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
  if (unit.ends_with("IB") && unit.size() == 3) unit.resize(1);
  if (unit.ends_with('B')) unit.pop_back();
  const auto power = unit.empty() ? 0 : std::string_view("KMGT").find(unit) + 1;
  if (digits == 0 || unit.size() > 1 || (power == 0 && !unit.empty()))
    throw UsageError(fmt::format("'{}' is not a size such as 256M or 8G", text));
  const double bytes = parse_number(text.substr(0, digits)) * std::pow(1024.0, power);
  if (bytes < 1 || bytes > 0x1p62) throw UsageError(fmt::format("{} is out of bounds", text));
  return static_cast<std::int64_t>(bytes);
}

constexpr const char *kPicture = "The picture", *kData = "The data", *kSolver = "The solver",
                     *kMachine = "The machine";
using Text = std::string_view;

// clang-format off
constexpr OptionSpec kSpecs[] = {
    {"strength", "FACTOR", kPicture, "scales the automatic weight: above 1 is smoother, below 1 crisper",
     [](Options& o, Text t) { o.strength = parse_number(t); }},
    {"prior", "NAME", kPicture, "tv (default), tv-aniso, hessian, wavelet, l1 or tikhonov",
     [](Options& o, Text t) { o.prior = parse_choice<Prior>(t, kPriors); }},
    {"lambda", "WEIGHT", kPicture, "the prior's weight; by default chosen from the data",
     [](Options& o, Text t) { o.lambda = parse_number(t); }},
    {"levels", "N", kPicture, "levels of the wavelet prior (3)",
     [](Options& o, Text t) { o.levels = parse_int(t); }},
    {"range", "LO:HI", kPicture, "bounds on the result: LO:HI, LO: or none; by default from the input's type",
     [](Options& o, Text t) { o.range = parse_range(t); }},
    {"boundary", "NAME", kPicture, "light outside the frame: unknown (default), reflect, periodic or zero",
     [](Options& o, Text t) { o.boundary = parse_choice<Boundary>(t, kBoundaries); }},
    {"linear", "", kPicture, "undo sRGB's gamma before solving and put it back after",
     [](Options& o, Text t) { o.linear = parse_switch(t); }},

    {"noise", "SIGMA", kData, "the noise's standard deviation, with white at 1; by default estimated",
     [](Options& o, Text t) { o.noise = parse_number(t); }},
    {"noise-model", "NAME", kData, "gaussian (default) or poisson",
     [](Options& o, Text t) { o.noise_model = parse_choice<NoiseModel>(t, kNoiseModels); }},
    {"gain", "PHOTONS", kData, "photons a count, for Poisson noise; by default estimated",
     [](Options& o, Text t) { o.gain = parse_number(t); }},
    {"background", "B", kData, "sky or camera offset: a number of counts, an image, or auto",
     [](Options& o, Text t) { if (t == "auto") o.background = EstimatedBackground{}; else o.background = parse_number(t); }},
    {"axes", "LETTERS", kData, "such as yxc, zyx, czyx or tyx; by default from the file",
     [](Options& o, Text t) { o.axes = t; for (char& c : o.axes) c = static_cast<char>(c >= 'A' && c <= 'Z' ? c + 32 : c); }},
    {"spacing", "Z,Y,X", kData, "voxel size in micrometres; by default from the file",
     [](Options& o, Text t) { o.spacing = parse_list(t); }},

    {"solver", "NAME", kSolver, "auto (default), admm, ista, fista, mfista, gp, fgp, richardson-lucy or wiener",
     [](Options& o, Text t) { o.solver = parse_choice<Solver>(t, kSolvers); }},
    {"iterations", "N", kSolver, "the most steps to take",
     [](Options& o, Text t) { o.iterations = parse_integer(t); }},
    {"tolerance", "T", kSolver, "the stopping threshold; 0 takes every step",
     [](Options& o, Text t) { o.tolerance = parse_number(t); }},
    {"backtracking", "", kSolver, "find the step of ista, fista and mfista by backtracking",
     [](Options& o, Text t) { o.backtracking = parse_switch(t); }},
    {"restart", "", kSolver, "drop fista's momentum whenever it points uphill",
     [](Options& o, Text t) { o.restart = parse_switch(t); }},
    {"inner", "N", kSolver, "steps of the nested TV solver; by default its duality gap decides",
     [](Options& o, Text t) { o.inner = parse_int(t); }},
    {"inner-solver", "NAME", kSolver, "fgp (default) or gp",
     [](Options& o, Text t) { o.inner_solver = parse_choice<bool>(t, std::array{"fgp", "gp"}) ? Solver::gp : Solver::fgp; }},
    {"cold-start", "", kSolver, "start each nested solve from zero",
     [](Options& o, Text t) { o.cold_start = parse_switch(t); }},

    {"backend", "NAME", kMachine, "auto (default), cpu, cuda or reference",
     [](Options& o, Text t) { o.backend = t; }},
    {"device", "N", kMachine, "which GPU (0)",
     [](Options& o, Text t) { o.device = parse_int(t); }},
    {"threads", "N", kMachine, "by default all cores; the result does not depend on it",
     [](Options& o, Text t) { o.threads = parse_int(t); }},
    {"memory", "SIZE", kMachine, "the most to use, such as 256M; by default what is free",
     [](Options& o, Text t) { o.memory = parse_bytes(t); }},
};
// clang-format on

void require(bool holds, std::string_view message) {
  if (!holds) throw UsageError(std::string(message));
}

bool positive(double number) { return number > 0 && std::isfinite(number); }
bool not_negative(double number) { return number >= 0 && std::isfinite(number); }

void check_bounds(const Options& o) {
  require(not_negative(o.lambda.value_or(0)), "--lambda must be 0 or more");
  require(not_negative(o.strength), "--strength must be 0 or more");
  require(not_negative(o.noise.value_or(0)), "--noise must be 0 or more");
  require(positive(o.gain.value_or(1)), "--gain must be more than 0");
  require(o.levels >= 1 && o.levels <= 40, "--levels must be from 1 to 40");
  require(o.iterations.value_or(0) >= 0, "--iterations must be 0 or more");
  require(not_negative(o.tolerance.value_or(0)), "--tolerance must be 0 or more");
  require(o.inner.value_or(1) >= 1, "--inner must be 1 or more");
  require(o.inner_solver == Solver::fgp || o.inner_solver == Solver::gp, "--inner-solver must be fgp or gp");
  require(o.threads >= 0 && o.threads <= 1024, "--threads must be from 1 to 1024, or 0 for all cores");
  require(o.device >= 0, "--device must be 0 or more");
  require(o.memory >= 0, "--memory must be more than 0");
  const Range range = o.range.value_or(Range{});
  require(range.low <= range.high && range.low < HUGE_VAL && range.high > -HUGE_VAL,
          "--range must have LO at most HI");
  require(o.spacing.size() != 1 && o.spacing.size() <= 3 && std::ranges::all_of(o.spacing, positive),
          "--spacing must be Z,Y,X or Y,X, each more than 0");
  const double* level = std::get_if<double>(&o.background);
  require(!level || std::isfinite(*level), "--background must be finite");
  for (const char letter : o.axes)
    require(std::string_view("tczyxs").find(letter) != std::string_view::npos &&
                std::ranges::count(o.axes, letter) == 1,
            fmt::format("--axes: '{}' must be different letters from t, c, z, y and x", o.axes));
}

}  // namespace

std::span<const OptionSpec> option_specs() { return kSpecs; }

void set_option(Options& options, std::string_view name, std::string_view text) {
  const auto* const spec = std::ranges::find(kSpecs, name, &OptionSpec::name);
  require(spec != std::end(kSpecs), fmt::format("there is no option --{}", name));
  try {
    spec->set(options, text);
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("--{}: {}", name, error.what()));
  }
}

void check_options(const Options& o, bool blurred) {
  using enum Solver;
  check_bounds(o);
  const std::string solver = fmt::format("--solver {}", name_of(o.solver));
  const bool poisson = o.noise_model == NoiseModel::poisson;
  const bool proximal = o.solver == automatic || o.solver == ista || o.solver == fista || o.solver == mfista;

  require(o.prior != Prior::wavelet || o.range.value_or(Range{}) == Range{},
          "--range must be none with --prior wavelet");
  require(!o.lambda || o.strength == 1,
          "--strength scales the automatic weight, so it does not go with --lambda");
  require(!o.gain || poisson, "--gain needs --noise-model poisson");
  require(!o.noise || !poisson, "--noise is for Gaussian noise; with --noise-model poisson, give --gain");
  require(!o.backtracking || proximal, "--backtracking does not go with " + solver);
  require(!o.restart || o.solver == automatic || o.solver == fista, "--restart does not go with " + solver);
  if (o.solver == gp || o.solver == fgp) {
    require(!blurred,
            solver + " only denoises; to deblur with it, nest it in --solver mfista with --inner-solver");
    require(o.prior != Prior::wavelet && o.prior != Prior::l1,
            solver + " does not go with --prior wavelet or l1");
    require(!poisson && !o.mask, solver + " does not go with --mask or Poisson noise");
  }
  if (o.solver == richardson_lucy)
    require(!o.prior && o.lambda.value_or(0) == 0 && o.strength == 1,
            solver + " takes no --prior, --lambda or --strength: --iterations sets how far it goes");
  if (o.solver == wiener)
    require(o.prior.value_or(Prior::tikhonov) == Prior::tikhonov && !poisson &&
                o.range.value_or(Range{}) == Range{},
            solver + " is linear: it takes no other --prior than tikhonov, no --range and no Poisson noise");
}

double parse_number(std::string_view text) { return parse_whole<double>(text, "a number"); }
std::int64_t parse_integer(std::string_view text) {
  return parse_whole<std::int64_t>(text, "a whole number");
}

const char* name_of(Prior prior) { return kPriors.at(static_cast<int>(prior)); }
const char* name_of(Solver solver) { return kSolvers.at(static_cast<int>(solver)); }

}  // namespace proxlens
