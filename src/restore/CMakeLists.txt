target_sources(proxlens PRIVATE api.cpp blind.cpp frames.cpp observation.cpp noise.cpp option_table.cpp piece.cpp plan.cpp restore.cpp simulate.cpp
  risk.cpp saturation.cpp scene.cpp solve.cpp survey.cpp weight.cpp)
target_sources(proxlens PRIVATE core_objective.cpp footprint.cpp pace.cpp tile_reader.cpp tiles.cpp)
set_source_files_properties(api.cpp TARGET_DIRECTORY proxlens PROPERTIES COMPILE_DEFINITIONS PROXLENS_VERSION="${PROJECT_VERSION}")
