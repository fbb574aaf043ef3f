target_sources(proxlens PRIVATE
  psf.cpp spec.cpp models.cpp microscope.cpp diagnose.cpp
  background.cpp raster.cpp point_field.cpp points.cpp
  blind.cpp pyramid.cpp edges.cpp kernel_fit.cpp support.cpp)
