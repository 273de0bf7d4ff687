#!/usr/bin/env bash
# Builds the source package, and a manylinux2014 wheel for each processor named, into dist/.
# Usage: build_wheels.sh x86_64 aarch64, with the tools of requirements.txt on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."

# A missing target should fail now, and not after the first wheel's minutes of compiling.
for processor in "$@"; do
  target=$processor-unknown-linux-gnu
  [[ -d $(rustc --print target-libdir --target "$target") ]] || rustup target add "$target" || {
    echo "Rust has no standard library for $target: see docs/installing.md" >&2
    exit 1
  }
done

rm -f dist/ngsfix-*
maturin sdist --out dist
for processor in "$@"; do
  maturin build --release --locked --zig --compatibility manylinux2014 \
    --target "$processor-unknown-linux-gnu" --out dist
  # manylinux_2_17 is the newer name of manylinux2014.
  auditwheel show dist/ngsfix-*_"$processor".whl | tr '\n' ' ' |
    grep -o "consistent with the following platform tag: *\"manylinux_2_17_$processor\""
done
