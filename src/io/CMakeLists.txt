find_package(EXPAT REQUIRED)
find_package(JPEG REQUIRED)
find_package(PNG REQUIRED)
find_package(TIFF 4.5 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(CFITSIO IMPORTED_TARGET cfitsio)
pkg_check_modules(WEBP IMPORTED_TARGET libwebp libwebpmux)

# What the modules share with the program.
add_library(proxlens_io_base STATIC file.cpp samples.cpp tags.cpp)
target_link_libraries(proxlens_io_base PUBLIC proxlens proxlens_internal)

add_library(proxlens_io STATIC
  input.cpp output.cpp bmp.cpp fits/writer.cpp jpeg.cpp npy.cpp png.cpp pnm.cpp psf_text.cpp)
target_link_libraries(proxlens_io PUBLIC proxlens_io_base PRIVATE JPEG::JPEG PNG::PNG ZLIB::ZLIB)
target_compile_definitions(proxlens_io PRIVATE ZLIB_CONST)
# Lets the loops that clip samples vectorise.
set_source_files_properties(output.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math)

# A format whose libraries take long to load is a module, loaded when such a file appears.
function(proxlens_add_format name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_library(proxlens_${name} MODULE ${arg_SOURCES})
  set_target_properties(proxlens_${name} PROPERTIES PREFIX "" OUTPUT_NAME proxlens-${name})
  target_link_libraries(proxlens_${name} PRIVATE proxlens_io_base ${arg_LIBRARIES})
  add_dependencies(proxlens_io proxlens_${name})
  set_property(TARGET proxlens_io APPEND PROPERTY MODULES proxlens_${name})
endfunction()

add_library(proxlens_stacks STATIC tiff/imagej.cpp tiff/ome.cpp)
target_link_libraries(proxlens_stacks PUBLIC proxlens_io_base PRIVATE EXPAT::EXPAT)
proxlens_add_format(tiff SOURCES tiff/pages.cpp tiff/reader.cpp tiff/writer.cpp LIBRARIES proxlens_stacks TIFF::TIFF)
if(CFITSIO_FOUND)
  proxlens_add_format(fits SOURCES fits/reader.cpp LIBRARIES PkgConfig::CFITSIO)
else()
  message(NOTICE "CFITSIO was not found, so this build will not read FITS")
endif()
if(WEBP_FOUND)
  proxlens_add_format(webp SOURCES webp.cpp LIBRARIES PkgConfig::WEBP)
else()
  message(NOTICE "libwebp was not found, so this build will not read or write WebP")
endif()
