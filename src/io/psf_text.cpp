/// Parses a PSF from a text table, as typed or as exported by a spreadsheet.

#include <cfloat>
#include <cmath>

#include "io/codecs.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

/// The text in ASCII with '\n' for every line ending. Typeset spaces, minus signs and wide forms become plain
/// ones, and any other character, which can only be part of a word, becomes '?'.
std::string plain_text(std::string_view bytes) {
  const bool utf16 = bytes.starts_with("\xfe\xff") || bytes.starts_with("\xff\xfe");
  const std::optional<std::string> decoded = utf16 ? transcode(bytes, "UTF-16") : std::nullopt;
  if (utf16 && !decoded) damaged("it is not UTF-16 to its end");
  if (decoded) bytes = *decoded;

  std::string text;
  for (std::uint32_t last = 0, code = 0; !bytes.empty(); last = code) {
    code = take_utf8(bytes);
    if (code == 0) throw Error("not an image, nor text in UTF-8 or in UTF-16 with a byte-order mark");
    if (code == 0xfeff || code == 0x200b || code == 0x1a || (code == '\n' && last == '\r')) continue;
    if (code == '\r' || code == 0x85 || code == 0x2028 || code == 0x2029)
      text += '\n';
    else if (code == 0xa0 || (code >= 0x2000 && code <= 0x200a) || code == 0x202f || code == 0x3000)
      text += ' ';
    else if (code >= 0xff01 && code <= 0xff5e)
      text += static_cast<char>(code - 0xff01 + '!');
    else if (code == 0x2212)
      text += '-';
    else
      text += code < 0x80 ? static_cast<char>(code) : '?';
  }
  return text;
}

/// Whether the text starts with a spreadsheet's error value, which is no comment.
bool starts_with_error(std::string_view text) {
  constexpr std::string_view kErrors = "#DIV/0! #N/A #NAME? #NULL! #NUM! #REF! #VALUE!";
  return any_word(kErrors, [&](std::string_view error) { return text.starts_with(error); });
}

/// Calls `visit(number, line)` for each line that holds more than a comment and separators.
template <class Visit>
void for_each_row(std::string_view text, Visit&& visit) {
  for (Index number = 1; !text.empty(); ++number) {
    std::string_view line = take_until(text, "\n");
    if (const auto mark = line.find('#'); mark != line.npos && !starts_with_error(line.substr(mark)))
      line = line.substr(0, mark);
    if (const auto last = line.find_last_not_of(" \t,;\""); last != line.npos)
      visit(number, line.substr(0, last + 1));
  }
}

/// Removes and returns the first cell. Blanks may pad a comma or semicolon, but two of those hold an empty
/// cell.
std::string_view take_cell(std::string_view& line, bool decimal_commas) {
  const std::string_view separators = decimal_commas ? " \t;" : " \t;,";
  line = trimmed(line);
  std::string_view cell;
  if (line.starts_with('"')) {
    line.remove_prefix(1);
    cell = trimmed(take_until(line, "\""));
  } else {
    cell = line.substr(0, line.find_first_of(separators));
    line.remove_prefix(cell.size());
  }
  line = trimmed(line);
  if (!line.empty() && contains(separators, line[0])) line.remove_prefix(1);
  return cell;
}

std::optional<double> number_in(std::string_view cell) {
  std::string text(cell.substr(cell.starts_with('+') && !cell.starts_with("+-")));
  std::replace(text.begin(), text.end(), ',', '.');
  if (const auto number = parse<double>(text)) return number;
  // The far tail of a Gaussian may be printed smaller than a double can be.
  if (const auto number = parse<long double>(text)) return static_cast<double>(*number);
  return std::nullopt;
}

/// Whether a cell that is no finite number stands where one was meant: a slip, or a mark for a missing value.
bool stands_for_number(std::string_view cell) {
  return cell.empty() || number_in(cell) || cell.find_first_of("0123456789#") == 0 ||
         is_one_of(lower_case(std::string(cell)), "- ? na n/a none null");
}

/// Whether a first line is words, as against a row whose first number is bad.
bool is_title(std::string_view line) {
  const bool semicolons = contains(line, ';');
  const std::string_view first = take_cell(line, semicolons);
  const auto number = number_in(first);
  if (number && std::isfinite(*number)) return false;
  if (!stands_for_number(first) || (!number && line.empty())) return true;
  while (!line.empty())
    if (!number_in(take_cell(line, semicolons))) return true;
  return false;
}

bool is_mostly_numbers(std::string_view line) {
  const bool semicolons = contains(line, ';');
  int lead = 0;
  while (!line.empty()) lead += number_in(take_cell(line, semicolons)) ? 1 : -1;
  return lead >= 0;
}

/// Semicolons between cells make the comma a decimal mark. So do blanks between cells such as 0,25 0,5, which
/// nobody means as four numbers.
bool has_decimal_commas(std::string_view table) {
  bool semicolons = false, blanks = false, other_marks = false;
  for_each_row(table, [&](Index, std::string_view line) {
    semicolons |= contains(line, ';');
    while (!line.empty() && !other_marks) {
      const std::string_view cell = take_cell(line, true);
      const auto point = cell.find('.');
      const bool thousands =
          point != cell.npos && point == cell.rfind('.') && point + 4 == cell.find(',');  // 1.250,5
      other_marks = !thousands &&
                    (point != cell.npos || cell.starts_with(',') || cell.ends_with(',') || !number_in(cell));
      blanks |= !line.empty();
    }
  });
  return semicolons || (blanks && !other_marks);
}

[[noreturn]] void refuse(Index line, const std::string& fault) {
  throw Error("line " + std::to_string(line) + " " + fault);
}

}  // namespace

PsfFile read_psf_text(std::string_view bytes) {
  std::string text = plain_text(bytes);
  PsfFile psf;
  bool first = true, titled = false;
  for_each_row(text, [&](Index number, std::string_view line) {
    if (!std::exchange(first, false) || !is_title(line)) return;
    if (is_mostly_numbers(line))
      psf.warnings.push_back("line " + std::to_string(number) +
                             " is taken for a title and skipped, though it is mostly numbers");
    std::fill_n(&text[line.data() - text.data()], line.size(), ' ');
    titled = true;
  });
  const bool decimal_commas = has_decimal_commas(text);

  std::vector<float> values;
  Index rows = 0, columns = 0;
  for_each_row(text, [&](Index number, std::string_view line) {
    Index count = 0;
    for (; !line.empty(); ++count) {
      const std::string_view cell = take_cell(line, decimal_commas);
      if (cell.empty()) refuse(number, "has an empty cell");
      const auto value = number_in(cell);
      if (!value || std::isnan(*value))
        refuse(number, "has '" + one_line(cell.substr(0, 20)) + "', which is not a number");
      if (std::abs(*value) > FLT_MAX) refuse(number, "has a value that is infinite or too large");
      values.push_back(static_cast<float>(*value));
    }
    if (rows++ == 0) columns = count;
    if (count != columns)
      refuse(number, "has " + std::to_string(count) + (count == 1 ? " number" : " numbers") +
                         " where the rows above have " + std::to_string(columns));
  });
  if (values.empty())
    throw Error(titled ? "not an image, nor a table of numbers" : "the file is empty of numbers");

  psf.samples = Image({rows, columns});
  std::copy(values.begin(), values.end(), psf.samples.samples().begin());
  return psf;
}

}  // namespace proxlens::io
