target_sources(proxlens PRIVATE
  blur.cpp mask.cpp noise.cpp psf_resampling.cpp raster.cpp risk.cpp scene.cpp spectrum.cpp survey.cpp weight.cpp
  zero_fill.cpp
  blind/blind.cpp blind/edges.cpp blind/kernel_fit.cpp blind/pyramid.cpp blind/support.cpp
  points/point_field.cpp points/points.cpp)
