#pragma once

/// One self-contained HTML page, and the folder that holds it with its figures. Every string is plain text.

#include "apps/study/figure.hpp"

namespace proxlens::study {

/// Rows of cells, of which the first is the heading. The first column is set to the left, the rest right.
using Table = std::vector<std::vector<std::string>>;

/// A section's parts, in display order. Any part may be empty.
struct Section {
  std::string title;
  std::vector<std::string> paragraphs;
  std::vector<Figure> figures;
  Table table;
};

struct Page {
  std::string title;
  /// The command line that made the page.
  std::string command;
  std::vector<Section> sections;
};

/// Numbers for a table's cells.
std::string fixed(double value);
std::string scientific(double value);

/// The table as aligned text for a terminal.
std::string to_text(const Table& table);

class Folder {
 public:
  /// Throws `Error` at once if the page could not be written there, but leaves nothing behind until `write`.
  explicit Folder(std::string path);

  /// Writes index.html, and NAME.svg and NAME.csv for each figure, and returns the page's path. No file is
  /// replaced until all are ready.
  std::string write(const Page& page) const;

 private:
  std::string path_;
};

}  // namespace proxlens::study
