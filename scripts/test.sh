#!/usr/bin/env bash
# Set up a virtual environment, and run the tests of data analysis. They need neither torch nor CUDA.
# With --training first, run all the other tests instead. Further arguments go to pytest.
set -euo pipefail

# These cannot be imported without the train extra. Single tests elsewhere are marked `training`,
# and the longest tests of data analysis are marked `slow`.
training=(
  tests/{training,networks/image,emulator,jobs.py}
  copulanet/{training,networks/image,networks/modules.py,networks/tensors.py,app/cli/train.py}
)
analysis=("${training[@]/#/--ignore=}")

run() {
  OMP_NUM_THREADS=1 .venv/bin/python -m pytest --numprocesses 2 --dist loadgroup "$@"
}

if [ "${1:-}" != --training ]; then
  source "$(dirname "$0")/setup.sh" test
  run "${analysis[@]}" -m "not training and not slow and not gpu and not emulated" "$@"
  exit
fi

shift
# CuPy and cuML exist for Linux only. They need no GPU here: the tests check our calls against them.
extras=dev
# The emulator stands in for private calls of CuPy, which change between its minor releases.
[ "$(uname)" = Linux ] && extras=dev,cuml limit="cupy-cuda13x<14.4"
source "$(dirname "$0")/setup.sh" "$extras"
run "${analysis[@]}" -m "training or slow" "$@"
run "${training[@]}" "$@"
[ "$extras" = dev ] || run -m emulated "$@"
