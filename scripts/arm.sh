#!/usr/bin/env bash
# Run pytest on 64-bit ARM under qemu, on Debian:
#   scripts/arm.sh tests/models/test_{lanes,fits,exact,interval,screen}.py tests/mining/test_{counting,candidates}.py
# It needs qemu-user (apt-get install qemu-user), and unpacks Debian's ARM Python and PyPI's ARM wheels in .venv-arm.
set -euo pipefail
cd "$(dirname "$0")/.."
arm=$PWD/.venv-arm

if [ ! -e "$arm/.ready" ]; then
  mkdir -p "$arm"/apt/{lists,archives}/partial "$arm/root"
  : >"$arm/apt/status"
  apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::State=$arm/apt"
    -o "Dir::State::status=$arm/apt/status" -o "Dir::Cache=$arm/apt")
  "${apt[@]}" update
  "${apt[@]}" install --yes --download-only --no-install-recommends python3 libstdc++6
  for package in "$arm"/apt/archives/*.deb; do dpkg --extract "$package" "$arm/root"; done
  mapfile -t required < <(python3 -c 'import setup; print(*setup.REQUIRED, sep="\n")')
  python3 -m pip install --quiet --no-compile --target "$arm/packages" --only-binary :all: \
    --python-version "$(readlink "$arm/root/usr/bin/python3" | tr -dc 0-9.)" \
    --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 pytest "${required[@]}"
  touch "$arm/.ready"
fi

# Graviton2's core, unless QEMU_CPU names another.
export QEMU_CPU=${QEMU_CPU:-neoverse-n1} PYTHONPATH=$arm/packages NUMBA_CACHE_DIR=$arm/kernels OPENBLAS_NUM_THREADS=1
unset OPENBLAS_CORETYPE
exec qemu-aarch64 -L "$arm/root" "$arm/root/usr/bin/python3" -m pytest "$@"
