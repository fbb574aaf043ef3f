target_sources(proxlens PRIVATE dft.cpp frames.cpp image.cpp memory.cpp module.cpp samples.cpp source.cpp)
target_link_libraries(proxlens PRIVATE ${CMAKE_DL_LIBS})
