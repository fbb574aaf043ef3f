#pragma once

/// The blocks of metadata that several formats carry alike. Damaged ones give what can be read of them.

#include <string>
#include <string_view>

namespace proxlens::io {

/// XMP's packet with its orientation set to upright, as every output is.
std::string upright_xmp(std::string packet);

/// XMP may describe data that lie beside the picture and are not kept: a gain map, or a motion photo's video.
bool claims_video(const std::string& packet);
/// Removes such claims from the packet. Gives nothing if the packet has one but is not XML.
std::string without_claims(std::string packet);

/// Extracts IPTC records from Photoshop image resources, as JPEG and PNG hold them, or wraps them in one.
std::string iptc_in_resources(std::string_view resources);
std::string resources_with_iptc(std::string_view records);

/// How many images a Multi-Picture index (CIPA DC-007) lists beside the first and its previews.
int further_pictures(std::string_view index);

}  // namespace proxlens::io
