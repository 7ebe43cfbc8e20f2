#!/usr/bin/env bash
# Set up a virtual environment, and run the tests. Arguments go to pytest.
set -euo pipefail
# CuPy and cuML exist for Linux only. They need no GPU here: the tests check our calls against them.
extras=dev
[ "$(uname)" = Linux ] && extras=dev,cuda
source "$(dirname "$0")/setup.sh" "$extras"
OMP_NUM_THREADS=1 .venv/bin/python -m pytest --numprocesses 2 --dist loadgroup "$@"
