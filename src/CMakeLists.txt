add_subdirectory(core)

add_subdirectory(io)

add_subdirectory(psf)

add_subdirectory(restore)
add_subdirectory(terms)

add_subdirectory(opt)
