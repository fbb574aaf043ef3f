target_sources(proxlens PRIVATE
  differences.cpp table.cpp weight_rule.cpp
  hessian.cpp l1.cpp tikhonov.cpp tv.cpp tv_aniso.cpp wavelet.cpp)
