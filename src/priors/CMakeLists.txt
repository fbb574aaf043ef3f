target_sources(proxlens PRIVATE
  differences.cpp l1.cpp roughness.cpp wavelet.cpp weight_rule.cpp)
