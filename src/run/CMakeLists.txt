target_sources(proxlens PRIVATE
  device_image.cpp enlargement.cpp execute.cpp frame.cpp overlapped_io.cpp report.cpp scheduling.cpp task_runner.cpp tile_reader.cpp)
proxlens_glue(execute.cpp report.cpp scheduling.cpp TARGET_DIRECTORY proxlens)
