#!/usr/bin/env bash
# Install what training needs, train a selector on the GPU if there is one, and use it on a file.
# Further arguments go to train.py.
set -euo pipefail
scripts=$(cd "$(dirname "$0")" && pwd)

# A Python that has torch already shares it with .venv.
"${PYTHON:-python3}" -c "import torch" 2>/dev/null && venv_options=--system-site-packages
source "$scripts/setup.sh" train
if nvidia-smi --list-gpus >/dev/null 2>&1; then
  case $(.venv/bin/python -c "import torch; print(torch.version.cuda)") in
    12.*) source "$scripts/setup.sh" cuda12 ;;
    13.*) source "$scripts/setup.sh" cuda ;;
  esac
fi

.venv/bin/python train.py experiment=first hydra.run.dir=outputs/first "$@"
.venv/bin/copulanet predict examples/us-macro.csv --columns gdp consumption --transform log-loss \
  --model outputs/first/model.safetensors
