target_sources(proxlens PRIVATE diagnose.cpp models.cpp psf.cpp spec.cpp)
