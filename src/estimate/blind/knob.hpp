#pragma once
#include <cstdio>
#include <cstdlib>
inline double KN(const char* n, double d) {
  const char* v = getenv(n);
  return v ? atof(v) : d;
}
