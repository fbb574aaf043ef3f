# The cameraman is built in as a string literal, so that the program has it wherever it is installed.
set(cameraman ${PROJECT_SOURCE_DIR}/images/camera.png)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${cameraman})
file(READ ${cameraman} bytes HEX)
string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
file(CONFIGURE OUTPUT cameraman.inc CONTENT "\"@bytes@\"\n" @ONLY)

set(glue dense_examples.cpp experiment.cpp figure.cpp page.cpp paper.cpp)
add_library(proxlens_study STATIC ${glue} raster.cpp)
target_include_directories(proxlens_study PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(proxlens_study PRIVATE proxlens_io fmt::fmt)
proxlens_glue(${glue})
