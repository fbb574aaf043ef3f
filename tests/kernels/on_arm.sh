#!/usr/bin/env bash
# Builds the back ends and their suite for aarch64, and runs that under qemu. It needs Debian's archive.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$PWD/build/aarch64
root=$build/root

# The libraries are unpacked into a folder, with lists of their own, so the machine's packages stay as they are.
if [[ ! -d $root ]]; then
  mkdir -p "$build"/apt/{lists/partial,cache}
  touch "$build/apt/status"
  apt=(-qq -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o APT::Sandbox::User="$(id -un)"
    -o Dir::State="$build/apt" -o Dir::State::status="$build/apt/status" -o Dir::Cache="$build/apt/cache")
  apt-get "${apt[@]}" update
  wanted=(libhwy-dev libtbb-dev libfmt-dev libgtest-dev)
  mapfile -t packages < <(apt-cache "${apt[@]}" depends --recurse --important "${wanted[@]}" | grep -E '^lib(hwy|tbb|fmt|gtest)')
  (cd "$build/apt" && apt-get "${apt[@]}" download "${packages[@]}")
  for package in "$build"/apt/*.deb; do dpkg-deb --extract "$package" "$root.new"; done
  mv "$root.new" "$root"
fi

# -O1 is quick to compile, and shows the same faults of inlining across instruction sets.
cmake -S . -B "$build" -G Ninja --log-level=NOTICE -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
  -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CXX_COMPILER_LAUNCHER=ccache \
  -DCMAKE_PREFIX_PATH="$root/usr" -DCMAKE_CXX_FLAGS_RELEASE='-O1 -DNDEBUG -Wno-psabi' \
  -DPROXLENS_TESTS=ON -DPROXLENS_KERNELS_ONLY=ON -DPROXLENS_PROGRAM=OFF -DPROXLENS_CUDA=OFF -DPROXLENS_WERROR="${CI:-OFF}"
cmake --build "$build" -j "$(nproc)" --target kernels_test
qemu-aarch64 -L /usr/aarch64-linux-gnu "$build/bin/kernels_test" --gtest_brief=1 --gtest_filter='-*cuda*'
