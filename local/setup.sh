#!/usr/bin/env bash
# Makes a virtual environment in the checkout with lmrescore in it, and prints its bin folder.
# A second run does nothing, unless it asks for another extra or the requirements have changed.
#
# usage: local/setup.sh [--k2] [EXTRA...]
#   --k2    use .venv-k2, with real k2 on Python 3.9, in place of .venv
#   EXTRA   an extra of setup.cfg, such as test
#
# usage: local/setup.sh --kaldi
#   Installs conda-forge's Kaldi (300 MB) into .venv-kaldi for the tests, and prints that folder, which serves
#   as KALDI_ROOT. It needs micromamba. Without that, it says so and installs nothing.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

fail() {
  echo "local/setup.sh: $*" >&2
  exit 1
}

python_3_9() {
  local candidate
  for candidate in "${PYTHON:-python3}" python3.9 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 9))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  fail "k2 from PyPI needs Python 3.9, and none was found; install it, or name it in PYTHON"
}

install_kaldi() {
  local root=$PWD/.venv-kaldi folder
  if [ ! -f "$root/installed" ]; then
    if ! command -v micromamba >/dev/null; then
      echo "local/setup.sh: micromamba is not on PATH, so Kaldi is not installed and its tests will be skipped;" \
        "install micromamba, or set KALDI_ROOT to a Kaldi that you have built" >&2
      return
    fi
    echo "Installing Kaldi into .venv-kaldi" >&2
    rm -rf "$root"
    micromamba create --yes --quiet --prefix "$root" --channel conda-forge 'kaldi=5.5.*=cpu*' >&2 ||
      fail "micromamba could not install Kaldi; see its messages above"
    # A built Kaldi keeps its tools in src/*bin, and conda-forge's keeps them all in bin.
    mkdir -p "$root/src"
    for folder in bin latbin lmbin; do ln -s ../bin "$root/src/$folder"; done
    touch "$root/installed"
  fi
  echo "$root"
}

if [ "${1:-}" = --kaldi ]; then
  install_kaldi
  exit
fi

venv=.venv constraints=local/constraints.txt python=${PYTHON:-python3} more=()
if [ "${1:-}" = --k2 ]; then
  shift
  venv=.venv-k2 constraints=local/constraints-k2.txt python=$(python_3_9) more=(k2)
elif "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 10))' 2>/dev/null; then
  constraints=/dev/null # The pinned torch has no build for Python 3.9.
fi
extras=$(IFS=, && echo "$*")
requirements=$(cat setup.cfg "$constraints" | cksum | cut -d' ' -f1)
stamps=()
for name in lmrescore "$@"; do stamps+=("$venv/installed-$requirements-$name"); done

if ! ls "${stamps[@]}" >/dev/null 2>&1; then
  echo "Installing lmrescore into $venv; this takes a minute or two" >&2
  [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv" ||
    fail "$python cannot make a virtual environment; install Python 3.9 or later with its venv module"
  # Compiling every file of torch to byte code would double the time.
  "$venv/bin/python" -m pip install --no-compile --constraint "$constraints" \
    --editable ".${extras:+[$extras]}" ${more[@]+"${more[@]}"} >"$venv/install.log" 2>&1 ||
    { tail -n 20 "$venv/install.log" >&2 && fail "pip failed; all its output is in $venv/install.log"; }
  touch "${stamps[@]}"
fi
echo "$PWD/$venv/bin"
