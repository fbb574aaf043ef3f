#!/usr/bin/env bash
# Gathers all that `check` needs on a machine with a GPU, but for glibc and NVIDIA's libraries.
# usage: bundle.sh BUILD_FOLDER BUNDLE_FOLDER
set -euo pipefail
here=$(dirname "$0") build=$1 bundle=$2
module=lib/proxlens/proxlens-cuda.so
[[ -f $build/$module ]] || { echo "The CUDA module was not built: put nvcc on PATH" >&2 && exit 1; }

rm -rf "$bundle"
mkdir -p "$bundle"/{bin,lib/proxlens}
for file in bin/{proxlens,kernels_test,gpu_jobs} $module; do strip -o "$bundle/$file" "$build/$file"; done
mkdir "$bundle/python"
cp -rL "$build/python/proxlens" "$bundle/python/"
extension=$(echo "$bundle"/python/proxlens/_core.*.so)
strip "$extension"
glibc='ld-linux|lib(c|m|dl|rt|pthread)\.so' nvidia='lib(cu|nv)'
ldd "$bundle"/bin/* "$bundle/$module" "$extension" | awk '$3 ~ /^\// { print $3 }' | sort -u | grep -vE "/($glibc|$nvidia)" |
  xargs cp -L -t "$bundle/lib"
# shellcheck disable=SC2016  # the loader expands it
{
  patchelf --set-rpath '$ORIGIN/../lib' "$bundle"/bin/*
  patchelf --set-rpath '$ORIGIN' "$bundle"/lib/*.so*
  patchelf --set-rpath '$ORIGIN/..' "$bundle/$module"
  patchelf --set-rpath '$ORIGIN/../../lib' "$extension"
}
cp -r "$here/../kernels/answers" "$here"/{real_dlpack,beside_cupy}.py "$bundle/"
cp "$here/check.sh" "$bundle/check"
needed=$(objdump -T "$bundle"/bin/* "$bundle"/lib/*.so* "$bundle/$module" | grep -o 'GLIBC_[0-9.]*' | sort -V | tail -n 1)
echo "Wrote $bundle: $(du -sm "$bundle" | cut -f 1) MB, for glibc ${needed#GLIBC_} or later. Copy it, and run its check."
