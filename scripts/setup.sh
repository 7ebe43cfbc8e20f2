# Sourced by the other scripts: make .venv if need be, and install the project with the given extras.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}"
# pip compiles what it installs, but not an editable project, whose every start would then be slow.
.venv/bin/python -m compileall -q copulanet
