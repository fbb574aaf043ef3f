# `cmake --install` and `cpack`: the library with its CMake package, and the program with its modules and manual.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME main)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/proxlens)

install(TARGETS proxlens EXPORT proxlens INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/proxlens TYPE INCLUDE)
install(EXPORT proxlens NAMESPACE proxlens:: FILE proxlens-targets.cmake DESTINATION ${package_folder})
write_basic_package_version_file(proxlens-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/proxlens-config.cmake ${PROJECT_BINARY_DIR}/proxlens-config-version.cmake
  DESTINATION ${package_folder})
install(FILES LICENSE TYPE DOC RENAME copyright)

# Modules are sought in lib/proxlens beside bin, whatever the system calls its folder of libraries.
if(TARGET proxlens_cuda)
  install(TARGETS proxlens_cuda LIBRARY DESTINATION lib/proxlens COMPONENT cuda)
endif()

if(PROXLENS_PROGRAM)
  get_target_property(formats proxlens_io MODULES)
  install(TARGETS proxlens_program ${formats} LIBRARY DESTINATION lib/proxlens)

  # The program writes these from its own tables of commands and options.
  function(proxlens_generate kind folder name)
    set(file ${PROJECT_BINARY_DIR}/manual/${name})
    add_custom_command(OUTPUT ${file} COMMAND proxlens_program --generate ${kind} > ${file} DEPENDS proxlens_program)
    target_sources(proxlens_manual PRIVATE ${file})
    install(FILES ${file} DESTINATION ${folder})
  endfunction()
  if(NOT CMAKE_CROSSCOMPILING)
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/manual)
    add_custom_target(proxlens_manual ALL)
    proxlens_generate(man ${CMAKE_INSTALL_MANDIR}/man1 proxlens.1)
    proxlens_generate(bash ${CMAKE_INSTALL_DATADIR}/bash-completion/completions proxlens)
    proxlens_generate(fish ${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d proxlens.fish)
    proxlens_generate(zsh ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions _proxlens)
  endif()
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The proxlens authors")
set(CPACK_PACKAGE_DESCRIPTION "Deconvolution and denoising of photographs, microscope stacks and sky images.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION graphics)
set(CPACK_DEBIAN_MAIN_PACKAGE_NAME proxlens)
set(CPACK_DEBIAN_MAIN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_MAIN_PACKAGE_SUGGESTS "proxlens-cuda, libfmt-dev, libhwy-dev, libtbb-dev")
set(CPACK_COMPONENTS_ALL main)
if(TARGET proxlens_cuda)
  list(APPEND CPACK_COMPONENTS_ALL cuda)
  set(CPACK_DEBIAN_CUDA_DESCRIPTION "The back end for NVIDIA's GPUs.")
  set(CPACK_DEBIAN_CUDA_PACKAGE_DEPENDS "proxlens (= ${PROJECT_VERSION})")
  # By NVIDIA's names or Debian's. They often come from neither, so they are not required.
  set(release ${CUDAToolkit_VERSION_MAJOR}-${CUDAToolkit_VERSION_MINOR})
  math(EXPR cufft "${CUDAToolkit_VERSION_MAJOR} - 1")
  set(CPACK_DEBIAN_CUDA_PACKAGE_RECOMMENDS
    "libcufft-${release} | libcufft${cufft}, libcublas-${release} | libcublas${CUDAToolkit_VERSION_MAJOR}")
endif()
include(CPack)
