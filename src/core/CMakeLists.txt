target_sources(proxlens PRIVATE alpha.cpp axes.cpp dft.cpp frames.cpp image.cpp memory.cpp module.cpp sample_statistics.cpp samples.cpp source.cpp)
target_link_libraries(proxlens PRIVATE ${CMAKE_DL_LIBS})
