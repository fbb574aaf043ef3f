find_package(JPEG REQUIRED)
find_package(PNG REQUIRED)
find_package(TIFF 4.3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(lcms2 REQUIRED IMPORTED_TARGET lcms2)

# What the modules share with the program.
add_library(proxlens_io_base STATIC
  file.cpp inflate.cpp samples.cpp metadata/history.cpp metadata/packets.cpp metadata/tags.cpp pictures/dng.cpp)
target_link_libraries(proxlens_io_base PUBLIC proxlens_ome proxlens proxlens_internal fmt::fmt PRIVATE ZLIB::ZLIB)
target_compile_definitions(proxlens_io_base PRIVATE ZLIB_CONST)

add_library(proxlens_io STATIC
  colour.cpp converter.cpp formats.cpp input.cpp npy.cpp output.cpp psf_file.cpp psf_text.cpp scaling.cpp text_output.cpp
  adapters/error_weights.cpp adapters/mosaic.cpp adapters/rearranged.cpp
  fits/gzipped.cpp fits/writer.cpp
  metadata/xmp.cpp
  pictures/bmp.cpp pictures/jpeg.cpp pictures/picture_codec.cpp pictures/png.cpp pictures/png_text.cpp pictures/pnm.cpp)
target_link_libraries(proxlens_io PUBLIC proxlens_io_base
  PRIVATE JPEG::JPEG PNG::PNG ZLIB::ZLIB PkgConfig::lcms2 nlohmann_json::nlohmann_json)
# Lets the loops that clip samples vectorise.
set_source_files_properties(scaling.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math)
proxlens_glue(converter.cpp file.cpp fits/hdus.cpp fits/keywords.cpp formats.cpp metadata/history.cpp metadata/packets.cpp
  metadata/tags.cpp metadata/xmp.cpp text_output.cpp)

# A format whose libraries take long to load is a module, loaded when such a file appears. One that names
# PACKAGES is left out without them.
function(proxlens_add_format name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES;PACKAGES")
  if(arg_PACKAGES)
    pkg_check_modules(${name}_library IMPORTED_TARGET ${arg_PACKAGES})
    if(NOT ${name}_library_FOUND)
      message(NOTICE "${arg_PACKAGES} was not found, so this build has no module for ${name} files")
      return()
    endif()
    list(APPEND arg_LIBRARIES PkgConfig::${name}_library)
  endif()
  add_library(proxlens_${name} MODULE ${arg_SOURCES})
  set_target_properties(proxlens_${name} PROPERTIES PREFIX "" OUTPUT_NAME proxlens-${name})
  target_link_libraries(proxlens_${name} PRIVATE proxlens_io_base ${arg_LIBRARIES})
  add_dependencies(proxlens_io proxlens_${name})
  set_property(TARGET proxlens_io APPEND PROPERTY MODULES proxlens_${name})
endfunction()

set(stacks tiff/acquisition.cpp tiff/imagej.cpp tiff/lsm.cpp tiff/metamorph.cpp tiff/metaseries.cpp tiff/micromanager.cpp
  tiff/ome_reader.cpp tiff/ome_writer.cpp tiff/scanimage.cpp tiff/shaped.cpp)
add_library(proxlens_stacks STATIC ${stacks})
target_link_libraries(proxlens_stacks PUBLIC proxlens_io_base PRIVATE nlohmann_json::nlohmann_json)
proxlens_glue(${stacks})

proxlens_add_format(tiff SOURCES tiff/pages.cpp tiff/reader.cpp tiff/writer.cpp LIBRARIES proxlens_stacks TIFF::TIFF)
proxlens_add_format(fits SOURCES fits/hdus.cpp fits/keywords.cpp fits/reader.cpp fits/tiles.cpp PACKAGES cfitsio)
proxlens_add_format(webp SOURCES pictures/webp.cpp PACKAGES libwebp libwebpmux)
proxlens_add_format(heif SOURCES pictures/heif.cpp PACKAGES libheif)
proxlens_add_format(raw SOURCES pictures/raw.cpp PACKAGES libraw)
