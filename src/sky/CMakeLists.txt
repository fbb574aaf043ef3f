target_sources(proxlens PRIVATE
  detection.cpp exposure.cpp harvest.cpp hits.cpp moffat.cpp optics.cpp plateaus.cpp scene.cpp seeing.cpp shape_field.cpp
  smooth_part.cpp star_field.cpp)
