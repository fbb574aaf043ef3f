target_sources(proxlens PRIVATE
  table.cpp
  fusion/fusion.cpp fusion/pair.cpp
  learned/learned.cpp learned/networks.cpp learned/noise_profile.cpp learned/proposals.cpp
  point_sources/point_sources.cpp
  variational/footprint.cpp variational/interior_objective.cpp variational/regularisation.cpp variational/variational.cpp)
proxlens_glue(table.cpp variational/footprint.cpp variational/regularisation.cpp variational/variational.cpp
  TARGET_DIRECTORY proxlens)

set(weights ${CMAKE_CURRENT_SOURCE_DIR}/learned)
file(GLOB networks ${weights}/*.weights)
# A compiler cache does not see what the assembler includes, so the command line names it.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${networks})
foreach(network IN LISTS networks)
  file(MD5 ${network} digest)
  string(MD5 digests "${digests}${digest}")
endforeach()
set_source_files_properties(learned/networks.cpp TARGET_DIRECTORY proxlens PROPERTIES
  COMPILE_DEFINITIONS "PROXLENS_WEIGHTS=\"${weights}\";PROXLENS_WEIGHTS_DIGEST=${digests}")
