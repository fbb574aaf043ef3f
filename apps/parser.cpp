#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <filesystem>

#include "apps/command.hpp"
#include "proxlens/proxlens.hpp"

namespace proxlens::app {
namespace {

constexpr const char* kExamples = R"(Examples:
  proxlens deblur shaken.jpg --psf motion:15,angle=30 -o sharp.jpg
  proxlens denoise grainy.png -o clean.png
  proxlens deblur --help)";

std::string quoted_for_shell(const std::string& word) {
  const auto plain = [](unsigned char letter) {
    return std::isalnum(letter) || std::strchr("+,-./:=@_", letter);
  };
  if (!word.empty() && std::ranges::all_of(word, plain)) return word;
  std::string quoted = "'";
  for (const char letter : word) quoted += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
  return quoted + "'";
}

/// Reduces a path to its file name, for the provenance record.
std::string without_folders(const std::string& value, const std::string& kind) {
  std::error_code ignored;
  const bool is_path =
      kind == "FILE" || kind == "IMAGE" || kind == "SHEET" || std::filesystem::exists(value, ignored);
  const std::filesystem::path path = std::filesystem::path(value).lexically_normal();
  return !is_path              ? value
         : path.has_filename() ? path.filename().string()
                               : path.parent_path().filename().string();
}

/// The command line for the provenance record. Inputs and output are omitted, so that a result does not leak
/// a batch's other names.
std::string text_of(const Command& command, const Call& call) {
  std::string text = "proxlens " + command.name;
  if (command.inputs.name == "MODEL" && !call.inputs.empty())
    text += " " + quoted_for_shell(without_folders(call.inputs[0], ""));
  for (const Flag& flag : command.flags) {
    if (flag.name == "output" || !call.has(flag.name)) continue;
    std::vector<std::string> values =
        call.earlier.contains(flag.name) ? call.earlier.at(flag.name) : std::vector<std::string>();
    values.push_back(call.get(flag.name));
    for (const std::string& value : values)
      text += " --" + flag.name +
              (flag.value.empty() ? "" : " " + quoted_for_shell(without_folders(value, flag.value)));
  }
  return text;
}

void declare(CLI::App& parser, const Command& command, Call& call) {
  parser.footer("Examples:\n" + command.examples);
  if (command.inputs.most != 0)
    parser.add_option(command.inputs.name, call.inputs)->type_name("")->required(command.inputs.least > 0);
  for (const Flag& flag : command.flags) {
    const std::string names = (flag.name == "output" ? "-o,--" : "--") + flag.name;
    const auto keep = [&call, name = flag.name](const std::string& value) { call.values[name] = value; };
    CLI::Option* option =
        flag.value.empty()
            ? parser.add_flag_callback(
                  names, [keep] { keep("true"); }, flag.help)
            : parser.add_option_function<std::string>(names, keep, flag.help)->type_name(flag.value);
    option->group(flag.group)->required(flag.required)->take_last();
  }
}

}  // namespace

int dispatch(const std::vector<Command>& commands, int argc, char** argv) {
  CLI::App parser("Image deconvolution and denoising.", "proxlens");
  parser.get_formatter()->column_width(26);
  parser.get_formatter()->label("SUBCOMMAND", "COMMAND");
  parser.set_help_flag("-h,--help", "print this help");
  parser.set_version_flag("--version", fmt::format("proxlens {}", version()), "print the version");
  parser.require_subcommand(0, 1);
  Call call;
  for (const Command& command : commands)
    declare(*parser.add_subcommand(command.name, command.summary)->group("Commands"), command, call);
  parser.footer(kExamples);

  try {
    try {
      parser.parse(argc, argv);
    } catch (const CLI::Success& request) {
      return parser.exit(request);
    } catch (const CLI::ParseError& error) {
      // A mistyped option can make a required one seem missing, so it is named first.
      const std::vector<std::string> unknown = parser.remaining(true);
      if (unknown.empty()) throw UsageError(error.what());
      throw UsageError(fmt::format("unknown {} '{}'; see --help",
                                   unknown[0].starts_with('-')        ? "option"
                                   : parser.get_subcommands().empty() ? "command"
                                                                      : "argument",
                                   unknown[0]));
    }
    if (parser.get_subcommands().empty())
      throw UsageError("a command is needed, such as deblur or denoise; see --help");
    const Command& command =
        *std::ranges::find(commands, parser.get_subcommands()[0]->get_name(), &Command::name);
    if (command.inputs.most >= 0 && std::ssize(call.inputs) > command.inputs.most)
      throw UsageError(
          fmt::format("{} takes one input, so '{}' is one too many", command.name, call.inputs.back()));
    for (const CLI::Option* option : parser.get_subcommands()[0]->get_options())
      if (const std::vector<std::string>& all = option->results(); all.size() > 1 && option->nonpositional())
        call.earlier[option->get_lnames()[0]].assign(all.begin(), all.end() - 1);
    call.text = text_of(command, call);
    return command.run(call);
  } catch (...) {
    return explain_failure();
  }
}

}  // namespace proxlens::app
