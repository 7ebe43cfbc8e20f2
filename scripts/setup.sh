# Sourced by the other scripts: make .venv if need be, and install the project with the given extras.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv ${venv_options:-} .venv
# A torch that is there already suits this machine's driver, so pip may not replace it.
kept=$(.venv/bin/python -m pip list --format freeze --disable-pip-version-check | grep -i '^torch==' || true)
.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}" $kept ${limit:-}
# pip compiles what it installs, but not an editable project, whose every start would then be slow.
.venv/bin/python -m compileall -q copulanet
