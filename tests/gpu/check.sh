#!/usr/bin/env bash
# What `./dev gpu-check` runs once all is built. It stops at the first failure, and a missing GPU is one.
set -euo pipefail
cd "$(dirname "$0")/../.."
pytest=$1
program=build/bin/proxlens
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

echo '== The device'
$program denoise images/camera.png -o "$scratch/out.png" --backend cuda --iterations 1
nvidia-smi --query-gpu=name,compute_cap,driver_version --format=csv || true

echo '== Every pass against the reference, and whole runs against the CPU'
build/bin/kernels_test --gtest_brief=1
"$pytest" -q tests/gpu

# Between them these runs start the kernels that share memory or read their neighbours.
runs=(
  'images/camera.png --solver admm'
  'images/camera.png --solver mfista --inner 5 --backtracking'
  'images/camera.png --solver fista --prior wavelet --levels 7'
  'images/chelsea.png --solver fista --inner 5'
  'images/chelsea.png --solver fista --inner 2 --prior hessian --noise-model poisson'
)
for tool in memcheck initcheck racecheck synccheck; do
  for run in "${runs[@]}"; do
    echo "== compute-sanitizer --tool $tool: $run"
    # shellcheck disable=SC2086  # a run is several words
    compute-sanitizer --tool $tool --error-exitcode 1 \
      $program deblur $run -o "$scratch/out.png" --psf gaussian:2 --backend cuda --iterations 3
  done
done

echo '== The benchmark'
$program bench
