find_package(CLI11 REQUIRED)

add_subdirectory(bench)
add_subdirectory(study)

set(glue batch.cpp command.cpp compare.cpp devices.cpp main.cpp manual.cpp parser.cpp progress.cpp psf.cpp psf_output.cpp
  record.cpp reproduce.cpp restoration.cpp restore.cpp)
add_executable(proxlens_program ${glue} blur.cpp info.cpp sheet.cpp)
set_target_properties(proxlens_program PROPERTIES OUTPUT_NAME proxlens)
target_link_libraries(proxlens_program PRIVATE proxlens proxlens_bench proxlens_study proxlens_io proxlens_internal CLI11::CLI11 fmt::fmt
  nlohmann_json::nlohmann_json)
proxlens_glue(${glue})
