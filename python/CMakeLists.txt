find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

set(glue src/arguments.cpp src/calibration.cpp src/gpu.cpp src/hooks.cpp src/metadata.cpp src/plan.cpp src/psf.cpp
  src/restore.cpp src/tasks.cpp src/training.cpp)
nanobind_add_module(proxlens_python NB_SUPPRESS_WARNINGS NOMINSIZE ${glue} src/module.cpp src/opt.cpp)
target_link_libraries(proxlens_python PRIVATE proxlens proxlens_internal proxlens_ome)
proxlens_glue(${glue})
set_source_files_properties(src/module.cpp PROPERTIES COMPILE_DEFINITIONS PROXLENS_VERSION="${PROJECT_VERSION}")

# build/python holds the package, ready to import: the extension beside links to the Python files.
set(package ${CMAKE_CURRENT_BINARY_DIR}/proxlens)
set_target_properties(proxlens_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/proxlens
  proxlens/opt proxlens/_formats proxlens/_napari proxlens/napari.yaml proxlens/*.py proxlens/*.pyi proxlens/py.typed)
foreach(name IN LISTS files)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/proxlens/${name} ${package}/${name} SYMBOLIC)
endforeach()

if(SKBUILD)
  install(TARGETS proxlens_python LIBRARY DESTINATION proxlens COMPONENT python)
endif()
