#include <algorithm>
#include <sstream>
#include <vector>

#include "io/metadata/packets.hpp"
#include "io/ome/document.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

/// The properties of a namespace whose names begin so.
struct Claim {
  std::string_view space, stem;
};

constexpr std::string_view kGoogleCamera = "http://ns.google.com/photos/1.0/camera/";

constexpr Claim kClaims[] = {{"http://ns.adobe.com/hdr-gain-map/1.0/", ""},
                             {"http://ns.apple.com/HDRGainMap/1.0/", ""},
                             {"http://ns.google.com/photos/1.0/container/", ""},
                             {"http://ns.google.com/photos/dd/1.0/device/", "Container"},
                             {kGoogleCamera, "MicroVideo"},
                             {kGoogleCamera, "MotionPhoto"}};

/// `stems` gathers the claims' names, under the prefixes that the document has declared so far.
void remove_claims(pugi::xml_node parent, std::vector<std::string>& stems, int depth = 0) {
  constexpr int kDeepest = 64;
  const auto is_claim = [&](const auto& part) {
    const std::string_view name = part.name();
    return std::ranges::any_of(stems, [&](const std::string& stem) { return name.starts_with(stem); });
  };
  remove_children_if(parent, [&](pugi::xml_node node) {
    for (const pugi::xml_attribute attribute : node.attributes()) {
      const std::string name = attribute.name();
      for (const auto& [space, stem] : kClaims)
        if (name.starts_with("xmlns:") && attribute.value() == space)
          stems.push_back(name.substr(name.find(':') + 1) + ":" + std::string(stem));
    }
    if (is_claim(node)) return true;
    remove_attributes_if(node, is_claim);
    if (depth < kDeepest) remove_claims(node, stems, depth + 1);
    return false;
  });
}

}  // namespace

bool claims_video(const std::string& packet) {
  return contains(packet, kGoogleCamera) &&
         (contains(packet, ":MicroVideoOffset") || contains(packet, "\"MotionPhoto\""));
}

std::string without_claims(std::string packet) {
  if (std::ranges::none_of(kClaims, [&](const Claim& claim) { return contains(packet, claim.space); }))
    return packet;
  pugi::xml_document document;
  if (!document.load_string(packet.c_str(), pugi::parse_default | pugi::parse_pi)) return {};
  std::vector<std::string> stems;
  remove_claims(document, stems);
  std::ostringstream text;
  document.save(text, "", pugi::format_raw | pugi::format_no_declaration);
  return text.str();
}

}  // namespace proxlens::io
