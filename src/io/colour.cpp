#include "io/colour.hpp"

#include <fmt/core.h>
#include <lcms2.h>

#include <cmath>

#include "core/srgb.hpp"

namespace proxlens::io {
namespace {

using Profile = std::unique_ptr<void, decltype(&cmsCloseProfile)>;

/// A tone curve's linear intensity at evenly spaced values from black to white.
using Curve = std::vector<float>;
constexpr int kCurvePoints = 4096;

struct Gamut {
  cmsCIExyY white;
  cmsCIExyYTRIPLE primaries;
};

constexpr cmsCIExyY kD65{0.3127, 0.3290, 1}, kIlluminantC{0.310, 0.316, 1};
constexpr cmsCIExyYTRIPLE kP3{{0.680, 0.320, 1}, {0.265, 0.690, 1}, {0.150, 0.060, 1}};
constexpr Gamut kSrgbGamut{kD65, {{0.640, 0.330, 1}, {0.300, 0.600, 1}, {0.150, 0.060, 1}}};

/// ITU-T H.273, table 2.
std::optional<Gamut> gamut_of(int code) {
  switch (code) {
    case 1:
    case 2: return kSrgbGamut;
    case 4: return Gamut{kIlluminantC, {{0.67, 0.33, 1}, {0.21, 0.71, 1}, {0.14, 0.08, 1}}};
    case 5: return Gamut{kD65, {{0.64, 0.33, 1}, {0.29, 0.60, 1}, {0.15, 0.06, 1}}};
    case 6:
    case 7: return Gamut{kD65, {{0.630, 0.340, 1}, {0.310, 0.595, 1}, {0.155, 0.070, 1}}};
    case 9: return Gamut{kD65, {{0.708, 0.292, 1}, {0.170, 0.797, 1}, {0.131, 0.046, 1}}};
    case 11: return Gamut{{0.314, 0.351, 1}, kP3};
    case 12: return Gamut{kD65, kP3};
    default: return std::nullopt;
  }
}

/// ITU-T H.273, table 3, from the encoded value to linear intensity. A profile's curve ends at white, so that
/// of PQ and HLG ends at the reference white of ITU-R BT.2408; the profile's `cicp` tag tells of what lies
/// above.
std::optional<double> eotf(int code, double v) {
  const auto pq = [](double value) {
    const double power = std::pow(value, 32.0 / 2523);
    return 1e4 * std::pow(std::max(power - 107.0 / 128, 0.0) / (2413.0 / 128 - 2392.0 / 128 * power),
                          8192.0 / 1305);
  };
  const auto hlg = [](double value) {
    return value <= 0.5 ? value * value / 3 : (std::exp((value - 0.55991073) / 0.17883277) + 0.28466892) / 12;
  };
  switch (code) {
    case 1:
    case 6:
    case 14:
    case 15: return v < 0.081 ? v / 4.5 : std::pow((v + 0.099) / 1.099, 1 / 0.45);
    case 2:
    case 13: return srgb_to_linear(static_cast<float>(v));
    case 4: return std::pow(v, 2.2);
    case 5: return std::pow(v, 2.8);
    case 8: return v;
    case 16: return std::min(pq(v) / 203, 1.0);
    case 17: return std::pow(v, 2.6);
    case 18: return std::min(hlg(v) / hlg(0.75), 1.0);
    default: return std::nullopt;
  }
}

Curve sampled(const std::function<double(double)>& intensity) {
  Curve curve(kCurvePoints);
  for (int i = 0; i < kCurvePoints; ++i) curve[i] = static_cast<float>(intensity(i / (kCurvePoints - 1.0)));
  return curve;
}

Profile owned_profile(cmsHPROFILE profile) { return {profile, cmsCloseProfile}; }

Profile parsed(const std::string& bytes) {
  return owned_profile(cmsOpenProfileFromMem(bytes.data(), bytes.size()));
}

Profile make_profile(const Gamut& gamut, const Curve& curve, bool grey) {
  std::vector<std::uint16_t> levels;
  for (const float intensity : curve)
    levels.push_back(std::lround(std::clamp(intensity, 0.F, 1.F) * UINT16_MAX));
  const auto tone =
      owned(cmsBuildTabulatedToneCurve16(nullptr, levels.size(), levels.data()), cmsFreeToneCurve);
  const std::array tones{tone.get(), tone.get(), tone.get()};
  Profile profile = owned_profile(grey ? cmsCreateGrayProfile(cmsD50_xyY(), tone.get())
                                       : cmsCreateRGBProfile(&gamut.white, &gamut.primaries, tones.data()));
  if (!profile) throw Error("the primaries that its input states make no colour space; write a PNG");
  return profile;
}

std::string bytes_of(const Profile& profile) {
  cmsUInt32Number size = 0;
  cmsSaveProfileToMem(profile.get(), nullptr, &size);
  std::string bytes(size, '\0');
  cmsSaveProfileToMem(profile.get(), bytes.data(), &size);
  // A fixed creation date keeps outputs reproducible.
  constexpr std::size_t kDateAt = 24;
  const std::string date = big_endian(2000, 2) + big_endian(1, 2) + big_endian(1, 2) + std::string(6, '\0');
  return bytes.replace(kDateAt, date.size(), date);
}

/// A grey or RGB profile's luminance along the neutral axis. Empty if it has no transform.
Curve neutral_curve(const Profile& profile, bool grey) {
  const Profile xyz = owned_profile(cmsCreateXYZProfile());
  const auto transform = owned(cmsCreateTransform(profile.get(), grey ? TYPE_GRAY_DBL : TYPE_RGB_DBL,
                                                  xyz.get(), TYPE_XYZ_DBL, INTENT_RELATIVE_COLORIMETRIC, 0),
                               cmsDeleteTransform);
  if (!transform) return {};
  return sampled([&](double value) {
    const std::array neutral{value, value, value};
    cmsCIEXYZ intensity{};
    cmsDoTransform(transform.get(), neutral.data(), &intensity, 1);
    return intensity.Y;
  });
}

/// Converts a grey profile to RGB or the reverse, to match the image.
std::string adapted(const std::string& icc, bool grey) {
  const Profile profile = parsed(icc);
  if (!profile || cmsGetColorSpace(profile.get()) != (grey ? cmsSigRgbData : cmsSigGrayData)) return icc;
  const Curve curve = neutral_curve(profile, !grey);
  return curve.empty() ? icc : bytes_of(make_profile(kSrgbGamut, curve, grey));
}

std::string profile_of_codes(std::string_view chunk, bool grey) {
  const int primaries = static_cast<std::uint8_t>(chunk[0]), transfer = static_cast<std::uint8_t>(chunk[1]);
  const bool full_range = chunk[3] != 0;
  if (primaries == 1 && transfer == 13 && full_range) return {};
  const std::optional<Gamut> gamut = gamut_of(primaries);
  if (!gamut || !eotf(transfer, 0))
    throw Error(
        fmt::format("its input's colours (cICP primaries {}, transfer {}) have no ICC profile; write a PNG",
                    primaries, transfer));
  const auto intensity = [&](double value) {
    return *eotf(transfer, full_range ? value : std::clamp((255 * value - 16) / 219, 0.0, 1.0));
  };
  const Profile profile = make_profile(*gamut, sampled(intensity), grey);
#if LCMS_VERSION >= 2140
  const cmsVideoSignalType codes{static_cast<std::uint8_t>(primaries), static_cast<std::uint8_t>(transfer), 0,
                                 full_range};
  if (!grey) cmsWriteTag(profile.get(), cmsSigcicpTag, &codes);
#endif
  return bytes_of(profile);
}

/// The numbers of gAMA and cHRM are in hundred-thousandths.
std::string profile_of_gamma(std::string_view gamma, std::string_view chromaticities, bool grey) {
  const auto number = [](std::string_view chunk, int i) {
    return number_from(chunk.substr(4 * i, 4), true) / 1e5;
  };
  const auto point = [&](int i) {
    return cmsCIExyY{number(chromaticities, 2 * i), number(chromaticities, 2 * i + 1), 1};
  };
  const bool has_gamut = chromaticities.size() == 32 && point(0).y > 0;
  const double exponent = gamma.size() == 4 ? number(gamma, 0) : 0;
  if (!has_gamut && exponent == 0) return {};
  const auto intensity = [&](double value) {
    return exponent > 0 ? std::pow(value, 1 / exponent) : *eotf(13, value);
  };
  return bytes_of(make_profile(has_gamut ? Gamut{point(0), {point(1), point(2), point(3)}} : kSrgbGamut,
                               sampled(intensity), grey));
}

}  // namespace

std::string profile_of(const Metadata& metadata, bool grey) {
  const Attributes& chunks = metadata.png_chunks;
  if (!metadata.icc.empty()) return adapted(metadata.icc, grey);
  if (const std::string_view codes = value_of(chunks, "cICP"); codes.size() == 4)
    return profile_of_codes(codes, grey);
  if (!value_of(chunks, "sRGB").empty()) return {};
  return profile_of_gamma(value_of(chunks, "gAMA"), value_of(chunks, "cHRM"), grey);
}

std::string srgb_profile() { return bytes_of(owned_profile(cmsCreate_sRGBProfile())); }

void convert_to_srgb(const Picture& picture) {
  // Gamma alone is often a writer's habit, and on data it must not change the counts.
  const Metadata& metadata = picture.metadata;
  if (metadata.icc.empty() && value_of(metadata.png_chunks, "cICP").empty()) return;
  const bool grey = picture.channels < 3;
  const Profile from = parsed(profile_of(metadata, grey)), to = parsed(adapted(srgb_profile(), grey));
  if (!from) return;
  const cmsUInt32Number pixel = COLORSPACE_SH(grey ? PT_GRAY : PT_RGB) | CHANNELS_SH(grey ? 1 : 3) |
                                EXTRA_SH(picture.channels % 2 == 0) | BYTES_SH(picture.depth);
  const auto transform = owned(cmsCreateTransform(from.get(), pixel, to.get(), pixel,
                                                  INTENT_RELATIVE_COLORIMETRIC, cmsFLAGS_NOOPTIMIZE),
                               cmsDeleteTransform);
  for (Index y = 0; transform && y < picture.height; ++y)
    cmsDoTransform(transform.get(), picture.row(y), picture.row(y), picture.width);
}

void develop(const ColourMatrix& matrix, Index colours, float white, std::span<float> samples) {
  for (auto pixel = samples.begin(); pixel != samples.end(); pixel += colours) {
    std::array<float, 3> camera{};
    for (int c = 0; c < 3; ++c) camera[c] = std::min(pixel[c % colours] / white, 1.f);
    for (int c = 0; c < colours; ++c) {
      const float intensity = matrix[c][0] * camera[0] + matrix[c][1] * camera[1] + matrix[c][2] * camera[2];
      pixel[c] = white * linear_to_srgb(std::clamp(intensity, 0.f, 1.f));
    }
  }
}

}  // namespace proxlens::io
