#!/usr/bin/env bash
# Runs the tests, in an environment that it sets up. Other arguments go to pytest.
#
# usage: local/test.sh [--k2] [PYTEST ARGUMENTS]
#   --k2   the tests that need real k2, in an environment that has it; there a skipped test fails
#
# The tests that need Kaldi use KALDI_ROOT, or else the Kaldi that `local/setup.sh --kaldi` installed.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export OMP_NUM_THREADS=1
# setup.sh leaves byte code to the first import. Were it not kept, each process would compile Numba and torch.
unset PYTHONDONTWRITEBYTECODE
if [ -z "${KALDI_ROOT:-}" ] && [ -f .venv-kaldi/installed ]; then
  export KALDI_ROOT=$PWD/.venv-kaldi
fi
if [ -n "${KALDI_ROOT:-}" ]; then
  export PATH=$PATH:$KALDI_ROOT/bin:$KALDI_ROOT/tools/openfst/bin # OpenFst's tools come with Kaldi.
fi

if [ "${1:-}" = --k2 ]; then
  bin=$(local/setup.sh --k2 test)
  LMRESCORE_REQUIRE_K2=1 exec "$bin/pytest" -q -m k2 "${@:2}"
fi
bin=$(local/setup.sh test oracles acts dask huggingface transcribe neural plot)
exec "$bin/pytest" -q -m "not k2" --numprocesses 2 --dist worksteal "$@"
