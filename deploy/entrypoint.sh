#!/bin/sh
# Runs `clearing` with the kernels that the build compiled. Only /dev/shm need be writable.
set -eu

# numba does not read from a cache that it cannot write to.
cp -RT /opt/clearing/kernels "$NUMBA_CACHE_DIR"
[ -w "${TMPDIR:-/tmp}" ] || export TMPDIR=/dev/shm
exec clearing "$@"
