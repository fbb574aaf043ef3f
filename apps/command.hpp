#pragma once

/// What a command of the program declares, and what it is handed. Only the parser sees CLI11.

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/io.hpp"
#include "plan/planning.hpp"

namespace proxlens::app {

struct Flag {
  /// Less the dashes. "output" is also -o.
  std::string name;
  /// What help calls its value; empty for a switch.
  std::string value;
  std::string help;
  std::string group = "Options";
  bool required = false;
  /// The names that it takes, if it takes no others.
  std::vector<const char*> choices;
};

/// A parsed command line.
struct Call {
  std::vector<std::string> inputs;
  /// The flags that were given, by name. A switch has the value "true".
  std::map<std::string, std::string> values;
  /// Of a flag that was repeated, the values before its last.
  std::map<std::string, std::vector<std::string>> earlier;
  /// The command and its options, quoted for a shell, with no folder's name in it.
  std::string text;

  bool has(const std::string& name) const { return values.contains(name); }
  std::string get(const std::string& name, const std::string& otherwise = "") const {
    return has(name) ? values.at(name) : otherwise;
  }
  /// These throw `UsageError`, naming the flag, if its value is malformed or out of bounds.
  std::optional<Index> integer(const std::string& name, Index least, Index most) const;
  /// `defaults` with every given flag that is one of the library's options.
  Options options(Options defaults = {}) const;
  /// For the image that the call is about.
  io::InputOptions input_options() const;
  io::OutputOptions output_options() const;
};

struct Command {
  std::string name, summary, examples;
  /// What help calls the inputs, and how many there may be; a `most` of -1 means any number.
  struct {
    std::string name;
    int least = 0, most = 0;
  } inputs;
  std::vector<Flag> flags;
  /// Returns the exit status. May throw.
  int (*run)(const Call&) = nullptr;
};

/// The library's options as flags: those named, or all.
std::vector<Flag> option_flags(const std::vector<std::string>& names = {});
/// A command's own flags, and after them the named options.
std::vector<Flag> with_options(std::vector<Flag> flags, const std::vector<std::string>& names);
Flag psf_flag(bool required = true);
Flag depth_flag();
Flag white_flag();
Flag series_flag();

/// The value of --psf: a model, checked, or a file, read.
class PsfArgument {
 public:
  PsfArgument(const std::string& text, const Options& options);

  /// Valid while this lives.
  RequestedPsf request() const;

 private:
  std::string text_;
  io::PsfFile file_;
};

/// The items of a list. Empty ones are kept, for the caller to refuse.
std::vector<std::string> split(std::string_view text, char separator = ',');
/// Throws `UsageError`, naming the flag, if an item is malformed or out of bounds.
std::vector<Index> to_integers(const std::string& flag, const std::vector<std::string>& items, Index least,
                               Index most);
/// The numbers of a value such as 100/110; empty if it is not several.
std::vector<double> levels_in(std::string_view text);
/// Whether the value of --background names an image.
bool names_a_file(std::string_view text);

/// What the options allow beyond what the process holds, or else what is free.
Index memory_left(const Options& options);

/// Opens an image within that memory.
std::unique_ptr<io::Input> open_as_stored(const std::string& path, const Options& options,
                                          io::InputOptions how = {});
/// The same for a command that needs a plain picture: it says the file's warnings, and refuses a mosaic.
std::unique_ptr<io::Input> open_input(const std::string& path, const Options& options,
                                      const io::InputOptions& how = {});
[[noreturn]] void refuse_mosaic(const io::Input& input);

/// A message of the library's, with its options as flags.
std::string in_flags(std::string_view message);
/// Prints "proxlens: message" on standard error as one line, whatever the message holds.
void say(std::string_view message);
void warn(const std::string& file, const std::string& warning);
void say_warnings(const io::Input& input);
/// Says what the exception being handled was, and returns the exit status for it. The line names the subject.
int explain_failure(const std::string& subject = "");

/// Parses the command line and runs the command that it names. This and `generate` return the exit status.
int dispatch(const std::vector<Command>& commands, int argc, char** argv);
/// `proxlens --generate KIND`: prints the man page, or completion for bash, fish or zsh.
int generate(const std::vector<Command>& commands, std::string_view kind);

}  // namespace proxlens::app
