target_sources(proxlens PRIVATE
  channels.cpp choose.cpp measure.cpp planning.cpp presets.cpp request.cpp resolve.cpp restorer.cpp solver_defaults.cpp
  options/checks.cpp options/message.cpp options/table.cpp options/value.cpp
  psf/blind.cpp psf/blind_level.cpp psf/given.cpp psf/stars.cpp
  saved/consistency.cpp saved/fit.cpp saved/json.cpp)
target_link_libraries(proxlens PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
proxlens_glue(choose.cpp measure.cpp planning.cpp presets.cpp request.cpp resolve.cpp restorer.cpp solver_defaults.cpp
  options/checks.cpp options/message.cpp options/table.cpp options/value.cpp psf/blind.cpp psf/blind_level.cpp psf/given.cpp psf/stars.cpp
  saved/consistency.cpp saved/fit.cpp TARGET_DIRECTORY proxlens)
# A volume's PSF has millions of taps to parse.
set_source_files_properties(saved/json.cpp TARGET_DIRECTORY proxlens PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)
