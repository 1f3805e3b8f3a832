#!/usr/bin/env bash
# Installs the committed lmrescore into a clean environment outside the checkout, and uses it there as a
# newcomer would. The environment is removed afterwards. With torch's default build it takes 7 GB.
#
# usage: local/check_install.sh [--python PYTHON] [--from wheel|git] [--light] [--beside PYTHON]
#   --python PYTHON   the Python to install for (python3)
#   --from wheel|git  a wheel built here, or the clone's git URL (wheel)
#   --light           leave out Lhotse and torch, as docs/start/install.md describes
#   --beside PYTHON   see that Python's packages, such as k2, and check that pip replaces none of them
set -euo pipefail
python=python3 from=wheel light=false beside=''
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/recipe.sh"
parse_options "$@"
[[ $from =~ ^(wheel|git)$ ]] || fail "--from takes wheel or git"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${beside:-$python}" -m venv "$work/env"
if [ -n "$beside" ]; then
  packages='import sysconfig; print(sysconfig.get_path("purelib"))'
  "$beside" -c "$packages" >"$("$work/env/bin/python" -c "$packages")/beside.pth"
fi
cd "$work"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE NUMBA_CACHE_DIR
export PATH=$work/env/bin:$PATH LMRESCORE_CACHE=$work/cache
install() { pip install --quiet --no-compile "$@"; }

source=git+file://$root
if [ "$from" = wheel ]; then
  pip wheel --quiet --no-deps --wheel-dir dist "$source"
  source=$(echo dist/*.whl)
fi
pip list --format freeze --exclude lmrescore | sort >before
if $light; then
  install --no-deps --ignore-installed "$source"
  sed -n '/^pip install --no-deps/{n;s/^pip install //p}' "$root/docs/start/install.md" | tr ' ' '\n' >light.txt
  install --requirement light.txt
else
  install "$source"
fi
replaced=$(pip list --format freeze | sort | comm -23 before -)
[ -z "$replaced" ] || fail "pip replaced $replaced"

lmrescore doctor
SECONDS=0
lmrescore demo --out demo
echo "The demo took $SECONDS s, with the first compilation."
tiny=$(lmrescore path tiny)
[[ $tiny = */env/lib/*/site-packages/lmrescore/* ]] || fail "$tiny is not in the new environment"
lmrescore rescore "$tiny/lattices/test" --data demo/test.jsonl.gz --arpa demo/3gram.arpa \
  --model english-conversation --out ready
lmrescore prosody demo/test.jsonl.gz --jobs 2
$light || python -c 'import lhotse; lhotse.validate(lhotse.load_manifest("demo/test.jsonl.gz"))'
"$(lmrescore path kaldi-step)" --help >/dev/null
echo "Passed: $(lmrescore --version) from $from on $(python --version), in $(du -sh env | cut -f1)."
