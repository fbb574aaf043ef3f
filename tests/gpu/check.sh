#!/usr/bin/env bash
# The `check` of a bundle: tries the CUDA back end on this machine's GPU, with no root, compiler or network.
# It goes on past a failure, writes one report, and exits 1 unless all of it passed on the GPU.
#
#     check [REPORT]      by default proxlens-gpu-report.txt
set -uo pipefail
bundle=$(cd "$(dirname "$0")" && pwd)
report=${1:-proxlens-gpu-report.txt}
# These two let the script itself be tried on the host device.
backend=${PROXLENS_CHECK_BACKEND:-cuda} side=${PROXLENS_CHECK_SIDE:-2048}
: >"$report" || exit 1

# NVIDIA's libraries are the machine's: on the loader's path, in a toolkit, or in their wheels.
for folder in "${CUDA_PATH:-/usr/local/cuda}"/lib64 /usr/local/cuda-*/lib64 \
  $(python3 -c 'import nvidia; print(*nvidia.__path__)' 2>/dev/null | sed 's|[^ ]\+|&/*/lib|g'); do
  [[ ! -d $folder ]] || export LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$folder
done
export PATH=$bundle/bin:$PATH:${CUDA_PATH:-/usr/local/cuda}/bin PROXLENS_ANSWERS=$bundle/answers

say() { echo "$*" | tee -a "$report"; }
verdicts=()
# step NAME MOST_SECONDS COMMAND...; the limits add up to less than eight minutes.
step() {
  local started=$SECONDS verdict=passed
  say "== $1"
  timeout -k 2 "$2" "${@:3}" 2>&1 | tee -a "$report"
  case ${PIPESTATUS[0]} in
    0) ;;
    124 | 137) verdict="FAILED, out of time" ;;
    *) verdict=FAILED ;;
  esac
  verdicts+=("$1: $verdict ($((SECONDS - started)) s)")
  [[ $verdict == passed ]]
}
finish() {
  say "== Summary"
  for verdict in "${verdicts[@]}"; do say "$verdict"; done
  [[ ${verdicts[*]} != *FAILED* ]]
  exit
}

say "$(proxlens --version), $(uname -sm), $(nproc) cores, $(getconf GNU_LIBC_VERSION)"
command -v nvidia-smi >/dev/null && say "$(timeout 10 nvidia-smi --query-gpu=name,compute_cap,driver_version --format=csv 2>&1)"
step "The back ends" 15 proxlens devices
# Without this, the suite would skip its GPU tests and pass.
step "CUDA starts" 15 proxlens bench --backend "$backend" --sizes 8 --only copy || finish

step "Every pass against the reference" 60 kernels_test --gtest_brief=1 --gtest_filter='*cuda*:Networks.*:Backends/Truths*/[23]'
step "Whole jobs against the CPU" 150 gpu_jobs "$backend" "$side"
step "The benchmark" 80 proxlens bench --backend "cpu,$backend" --no-reference
if command -v compute-sanitizer >/dev/null; then
  # These start the kernels that share memory or read their neighbours.
  passes='*cuda_duals:*cuda_haars:*cuda_splittings:*cuda_samplewise:*cuda_networks'
  for tool in memcheck initcheck racecheck synccheck; do
    step "compute-sanitizer, $tool" 33 compute-sanitizer --tool $tool --error-exitcode 1 kernels_test --gtest_brief=1 --gtest_filter="$passes"
  done
else
  verdicts+=("compute-sanitizer: not installed")
fi
finish
