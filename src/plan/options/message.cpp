#include "plan/options/message.hpp"

#include <algorithm>

#include "plan/options/table.hpp"

namespace proxlens {

std::string respell(std::string_view message, const std::function<std::string(const OptionRef&)>& spell) {
  // What messages name beside the table's options: arguments that the front ends declare themselves.
  constexpr std::string_view kArguments[] = {
      "depth", "estimate",  "from-points", "grid",   "hdu",  "mask",     "only",    "planes",
      "psf",   "save-plan", "save-psf",    "series", "size", "variance", "weights", "white"};
  std::string spelt;
  for (;;) {
    const std::size_t open = message.find('`'), close = message.find('`', open + 1);
    if (open == message.npos || close == message.npos) return spelt.append(message);
    const std::string_view inside = message.substr(open + 1, close - open - 1);
    const std::size_t equals = inside.find('=');
    OptionRef option{std::string(inside.substr(0, equals)),
                     equals == inside.npos ? "" : inside.substr(equals + 1)};
    std::ranges::replace(option.name, '_', '-');
    const bool is_known = find_option(option.name) || std::ranges::count(kArguments, option.name) > 0;
    spelt.append(message.substr(0, open)).append(is_known ? spell(option) : "`");
    message.remove_prefix((is_known ? close : open) + 1);
  }
}

}  // namespace proxlens
