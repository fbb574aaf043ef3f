# find_package(proxlens) gives proxlens::proxlens. It is a static library, so what it uses is linked too.

include(CMakeFindDependencyMacro)
find_dependency(fmt)
find_dependency(hwy)
find_dependency(TBB)

include(${CMAKE_CURRENT_LIST_DIR}/proxlens-targets.cmake)
