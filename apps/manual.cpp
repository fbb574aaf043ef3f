/// The man page and the shells' completions, made from the commands' declarations.

#include <fmt/ranges.h>

#include <algorithm>
#include <cstdio>

#include "apps/command.hpp"
#include "proxlens/proxlens.hpp"

namespace proxlens::app {
namespace {

using Commands = std::vector<Command>;

/// Each of the `special` characters with `before` in front of it.
std::string escaped(std::string_view text, std::string_view special, std::string_view before = "\\") {
  std::string out;
  for (const char letter : text) (special.find(letter) == special.npos ? out : out += before) += letter;
  return out;
}

std::string choices_of(const Flag& flag) { return fmt::to_string(fmt::join(flag.choices, " ")); }

/// Text for roff. A line must not begin with a dot or a quote.
std::string roff(std::string_view text) {
  std::string out = "\\&";
  for (const char letter : text)
    out += letter == '\\'   ? "\\e"
           : letter == '-'  ? "\\-"
           : letter == '\'' ? "\\(aq"
           : letter == '\n' ? "\n\\&"
                            : std::string(1, letter);
  return out;
}

std::string man_page(const Commands& commands) {
  std::string page = fmt::format(R"(.TH PROXLENS 1 "" "proxlens {}"
.ad l
.nh
.SH NAME
proxlens \- image deconvolution and denoising
.SH SYNOPSIS
)",
                                 version());
  for (const Command& command : commands) {
    std::string line =
        command.inputs.most == 0 ? "" : command.inputs.name + (command.inputs.most < 0 ? "... " : " ");
    for (const Flag& flag : command.flags)
      if (flag.required) line += fmt::format("--{} {} ", flag.name, flag.value);
    page += fmt::format(".B proxlens {}\n{}\n.br\n", command.name, roff(line + "[options]"));
  }
  for (const Command& command : commands) {
    page += fmt::format(".SH \"proxlens {}\"\n{}.\n", command.name, roff(command.summary));
    std::vector<std::string> groups;
    for (const Flag& flag : command.flags)
      if (std::ranges::count(groups, flag.group) == 0) groups.push_back(flag.group);
    for (const std::string& group : groups) {
      page += fmt::format(".SS {}\n", group);
      for (const Flag& flag : command.flags)
        if (flag.group == group)
          page += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}\n",
                              roff((flag.name == "output" ? "-o, --" : "--") + flag.name), roff(flag.value),
                              roff(flag.help));
    }
    page += fmt::format(".SS Examples\n.nf\n{}\n.fi\n", roff(command.examples));
  }
  return page + R"(.SH EXIT STATUS
0 on success, 2 for a wrong call and 1 for any other failure. A failure leaves an existing output as it was.
.SH ENVIRONMENT
.TP
.B PROXLENS_MODULE_PATH
A folder in which to look first for the modules of file formats and back ends.
)";
}

std::string bash_completion(const Commands& commands) {
  std::string names, cases;
  for (const Command& command : commands) {
    names += command.name + " ";
    std::string flags = "--help";
    for (const Flag& flag : command.flags) {
      flags += " --" + flag.name;
      if (const std::string choices = choices_of(flag); !choices.empty())
        cases += fmt::format("    '{} --{} '*) words='{}' ;;\n", command.name, flag.name, choices);
    }
    cases += fmt::format("    '{} '*' -'*) words='{}' ;;\n", command.name, flags);
  }
  return fmt::format(R"(_proxlens() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD - 1]}} words=
  [[ $before == = ]] && before=${{COMP_WORDS[COMP_CWORD - 2]}}
  [[ $word == = ]] && word=
  case "${{COMP_WORDS[1]}} $before $word" in
{}  esac
  ((COMP_CWORD == 1)) && words='{}--help --version'
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}}
complete -o default -F _proxlens proxlens
)",
                     cases, names);
}

std::string fish_completion(const Commands& commands) {
  std::string script;
  for (const Command& command : commands) {
    script += fmt::format("complete -c proxlens -n __fish_use_subcommand -f -a {} -d '{}'\n", command.name,
                          escaped(command.summary, "\\'"));
    for (const Flag& flag : command.flags) {
      const std::string choices = choices_of(flag);
      script += fmt::format("complete -c proxlens -n '__fish_seen_subcommand_from {}' -l {}{} -d '{}'\n",
                            command.name, flag.name,
                            !choices.empty()     ? " -x -a '" + choices + "'"
                            : flag.value.empty() ? ""
                                                 : " -r",
                            escaped(flag.help, "\\'"));
    }
  }
  return script;
}

std::string zsh_completion(const Commands& commands) {
  const auto quoted = [](std::string_view text) { return '"' + escaped(text, "\\\"$`") + '"'; };
  std::string names, cases;
  for (const Command& command : commands) {
    names += " " + quoted(command.name + ":" + command.summary);
    cases += fmt::format("  {}) _arguments '*:input:_files'", command.name);
    for (const Flag& flag : command.flags) {
      const std::string choices = choices_of(flag), help = "[" + escaped(flag.help, "[]") + "]";
      cases += " \\\n    " +
               quoted("--" + flag.name +
                      (flag.value.empty() ? help
                                          : fmt::format("={}:{}:{}", help, escaped(flag.value, ":"),
                                                        choices.empty() ? "_files" : "(" + choices + ")")));
    }
    cases += " ;;\n";
  }
  return fmt::format(R"(#compdef proxlens
local -a names=({} )
((CURRENT == 2)) && {{ _describe command names; return }}
shift words
((CURRENT--))
case $words[1] in
{}esac
)",
                     names, cases);
}

}  // namespace

int generate(const std::vector<Command>& commands, std::string_view kind) {
  const std::map<std::string_view, std::string (*)(const Commands&)> writers{
      {"man", man_page}, {"bash", bash_completion}, {"fish", fish_completion}, {"zsh", zsh_completion}};
  if (!writers.contains(kind)) {
    say(fmt::format("--generate: '{}' is not one of man, bash, fish, zsh", kind));
    return 2;
  }
  if (std::fputs(writers.at(kind)(commands).c_str(), stdout) >= 0 && std::fflush(stdout) == 0) return 0;
  say("cannot write to standard output");
  return 1;
}

}  // namespace proxlens::app
