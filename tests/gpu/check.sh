#!/usr/bin/env bash
# The `check` of a bundle: tries the CUDA back end on this machine's GPU, with no root, compiler or network.
# It goes on past a failure, writes one report, and exits 1 unless all of it passed on the GPU.
#
#     check [REPORT [sanitizers]]      by default proxlens-gpu-report.txt, and all parts
set -uo pipefail
bundle=$(cd "$(dirname "$0")" && pwd)
report=${1:-proxlens-gpu-report.txt} only=${2:-}
# Seconds for the whole run.
budget=${PROXLENS_CHECK_SECONDS:-570}
# These two let the script itself be tried on the host device.
backend=${PROXLENS_CHECK_BACKEND:-cuda} side=${PROXLENS_CHECK_SIDE:-2048}
: >"$report" || exit 1

# NVIDIA's libraries are the machine's: on the loader's path, in a toolkit, or in their wheels.
for folder in "${CUDA_PATH:-/usr/local/cuda}"/lib64 /usr/local/cuda-*/lib64 \
  $(python3 -c 'import nvidia; print(*nvidia.__path__)' 2>/dev/null | sed 's|[^ ]\+|&/*/lib|g'); do
  [[ ! -d $folder ]] || export LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$folder
done
export PATH=$bundle/bin:$PATH:${CUDA_PATH:-/usr/local/cuda}/bin PROXLENS_ANSWERS=$bundle/answers
# cuFFT compiles a kernel for each new length. With room in its cache, only the first step pays for that.
export CUDA_CACHE_MAXSIZE=$((1 << 30))

say() { echo "$*" | tee -a "$report"; }
verdicts=()
# step NAME MOST_SECONDS COMMAND...; status 77 means that the machine lacks something.
step() {
  local started=$SECONDS verdict=passed left=$((budget - SECONDS))
  say "== $1"
  timeout -k 2 $((left < 1 ? 1 : left < $2 ? left : $2)) stdbuf -oL "${@:3}" 2>&1 | tee -a "$report"
  case ${PIPESTATUS[0]} in
    0) ;;
    77) verdict="not possible on this machine" ;;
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

# GoogleTest passes when its filter matches nothing, so each suite must be seen in the list.
on_backend="*/${backend/-/}:*/${backend/-/}_*:Networks.*"
step "The filter finds every suite" 15 bash -c 'listed=$(kernels_test --gtest_list_tests --gtest_filter="$0")
  for suite in Parity Truths TrainedNetworks; do grep "/$suite\." <<<"$listed" || exit 1; done' "$on_backend"

if [[ $only != sanitizers ]]; then
  step "Every pass against the reference" 240 kernels_test --gtest_brief=1 --gtest_filter="$on_backend"
  step "Whole jobs against the CPU" 240 gpu_jobs --warm "$backend" "$side"
  if PYTHONPATH=$bundle/python python3 -c 'import proxlens' 2>/dev/null; then
    python=(env PYTHONPATH="$bundle/python" PROXLENS_MODULE_PATH="$bundle/lib/proxlens" python3 -B)
    step "PyTorch's and CuPy's arrays" 60 "${python[@]}" "$bundle/real_dlpack.py"
    step "Iterations beside CuPy's" 60 "${python[@]}" "$bundle/beside_cupy.py" $((2 * side))
  else
    verdicts+=("PyTorch's and CuPy's arrays: not possible with this machine's Python")
  fi
  step "The benchmark" 120 proxlens bench --backend "cpu,$backend" --no-reference --sizes "512,$((2 * side)),64x$((side / 4))x$((side / 4))"
fi
if command -v compute-sanitizer >/dev/null; then
  # These start the kernels that share memory or read their neighbours.
  passes='*/cuda_duals:*/cuda_haars:*/cuda_splittings:*/cuda_elementwise:*/cuda_networks:*/cuda_frames:*/cuda_blocks:*/cuda_convolutions'
  for tool in memcheck initcheck synccheck racecheck; do
    step "compute-sanitizer, $tool" 140 compute-sanitizer --tool $tool --error-exitcode 1 kernels_test --gtest_brief=1 --gtest_filter="$passes"
  done
else
  verdicts+=("compute-sanitizer: not installed")
fi
finish
