target_sources(proxlens PRIVATE
  active_set.cpp checks.cpp decompositions.cpp dense.cpp fermat_weber.cpp first_order.cpp general.cpp
  low_rank.cpp method.cpp norms.cpp polyhedral.cpp pursuit.cpp singular_values.cpp source_location.cpp
  terms.cpp total_variation.cpp
)
