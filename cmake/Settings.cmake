# Compiler settings and output folders, and `proxlens_internal`, which gives a target the private headers.

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# The build tree has the shape of an installed one, so the program finds its modules the same way in both.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/proxlens)

add_library(proxlens_internal INTERFACE)
target_include_directories(proxlens_internal INTERFACE
  ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
target_compile_options(proxlens_internal INTERFACE
  "$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-Wshadow;-Wno-missing-field-initializers;-Wno-sign-compare>"
  $<$<AND:$<COMPILE_LANGUAGE:CXX>,$<BOOL:${PROXLENS_WERROR}>>:-Werror>)

# GCC 12 sees an overlap that is not there in "text" + std::string (its bug 105329).
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  target_compile_options(proxlens_internal INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-Wno-restrict>)
endif()

if(PROXLENS_SANITIZE)
  add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-fsanitize=address,undefined;-fno-sanitize-recover=all>")
  # These guard every member access, take a third of GCC's time, and find little that ASan does not.
  add_compile_options("$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-fno-sanitize=vptr,null,alignment,pointer-overflow,object-size>")
  add_link_options(-fsanitize=address,undefined)
endif()

# Every library that is linked but not used would still be loaded at each start.
add_link_options(LINKER:--as-needed)

# For sources that touch no pixels, where optimising further buys nothing and doubles the time to compile.
function(proxlens_glue)
  set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release,Sanitize>:-Og>)
endfunction()

# For the library's sources whose loops are Eigen's, which it vectorises and unrolls itself.
function(proxlens_eigen)
  set_property(SOURCE ${ARGN} TARGET_DIRECTORY proxlens APPEND PROPERTY COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
endfunction()
