#!/usr/bin/env bash
# Set up a virtual environment, and select a copula for the example file.
set -euo pipefail
source "$(dirname "$0")/setup.sh" ""
.venv/bin/copulanet predict examples/us-macro.csv --columns gdp consumption --transform log-loss "$@"
