#!/usr/bin/env bash
# Tests of the CUDA back end skip where it was not built. In CI, with nvcc at hand, that must not pass.
# usage: require_cuda.sh BUILD_FOLDER
set -euo pipefail
build=$1

command -v nvcc >/dev/null || [[ -n ${CUDACXX:-} || -x ${CUDA_PATH:-/usr/local/cuda}/bin/nvcc || -x /opt/cuda/bin/nvcc ]] || exit 0

fail() {
  echo "nvcc is here, but the CUDA tests did not run: $1" >&2
  exit 1
}
for module in cuda cuda-host; do
  [[ -f $build/lib/proxlens/proxlens-$module.so ]] || fail "proxlens-$module.so was not built"
done
grep -q '^[0-9]*/[0-9]* Test: gpu$' "$build/Testing/Temporary/LastTest.log" || fail "ctest did not run gpu_test"
! grep 'cuda-host was not built' "$build/Testing/Temporary/LastTest.log" || fail "the back-end suite skipped the host device"
