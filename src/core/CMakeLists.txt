target_sources(proxlens PRIVATE dft.cpp image.cpp memory.cpp module.cpp source.cpp)
target_link_libraries(proxlens PRIVATE ${CMAKE_DL_LIBS})
