target_sources(proxlens PRIVATE
  differences.cpp table.cpp weight_rule.cpp learned/networks.cpp learned/proposals.cpp
  hessian.cpp l1.cpp learned.cpp roughness.cpp sky.cpp tikhonov.cpp tv.cpp tv_aniso.cpp wavelet.cpp)

set(weights ${CMAKE_CURRENT_SOURCE_DIR}/learned)
file(GLOB networks ${weights}/*.weights)
set_source_files_properties(learned/networks.cpp TARGET_DIRECTORY proxlens PROPERTIES
  COMPILE_DEFINITIONS PROXLENS_WEIGHTS="${weights}"
  OBJECT_DEPENDS "${networks}")
