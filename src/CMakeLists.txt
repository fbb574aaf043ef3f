add_subdirectory(core)

if(PROXLENS_PROGRAM)
  add_subdirectory(io)
endif()

add_subdirectory(psf)

add_subdirectory(restore)
add_subdirectory(terms)

add_subdirectory(opt)
