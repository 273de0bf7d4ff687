#!/usr/bin/env bash
# Checks that the wheels in dist/ give the same bytes on this processor, on one without AVX and on ARM.
# It needs Debian on x86-64, with the package qemu-user-static, and does not need root.
set -euo pipefail
packaging=$(cd "$(dirname "$0")" && pwd)
dist=$packaging/../dist
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
# With OPENBLAS_CORETYPE set, NumPy would use instructions that the emulated processor lacks.
unset PYTHONPATH OPENBLAS_CORETYPE

# Unpacks Debian's Python for ARM into arm/. apt gets a state of its own, so the system is untouched.
fetch_arm_python() {
  mkdir -p apt/lists/partial apt/archives/partial
  touch apt/status
  local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt")
  "${apt[@]}" update
  "${apt[@]}" install --download-only --no-install-recommends python3 libstdc++6
  for package in apt/archives/*.deb; do dpkg --extract "$package" arm; done
}

# Reports are left out, since they hold times and paths.
compare() {
  local name=$1
  shift
  "$packaging/exercise.sh" inputs "$name" "$@"
  diff --recursive --brief --exclude 'report.*' --exclude '*_mqc.json' native "$name"
  echo "$name: the same bytes as a native run"
}

"${PYTHON:-python3}" -m venv x86
x86/bin/pip install --quiet --only-binary :all: "$dist"/ngsfix-*_x86_64.whl
"$packaging/exercise.sh" inputs native x86/bin/ngsfix
compare nehalem qemu-x86_64-static -cpu Nehalem x86/bin/python -m ngsfix

fetch_arm_python
arm_python=(qemu-aarch64-static -L arm -cpu cortex-a72 arm/usr/bin/python3)
version=$("${arm_python[@]}" -c 'import platform; print(platform.python_version())')
x86/bin/pip install --quiet --only-binary :all: --target arm-packages --python-version "$version" \
  --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 "$dist"/ngsfix-*_aarch64.whl
PYTHONPATH=arm-packages compare aarch64 "${arm_python[@]}" -m ngsfix
