#!/usr/bin/env bash
# Install from a wheel, and from a git URL of the last commit, into clean environments, and use each.
# With the argument `train`, also install that extra and train; it takes several GB and minutes.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir . "$checkout"
wheel=$(echo "$scratch"/copulanet-*.whl)
contents=$("${PYTHON:-python3}" -m zipfile --list "$wheel")
for part in conf/config.yaml networks/posterior/{interval,midrank,wide}.safetensors networks/cnn/cnn.safetensors \
  app/reports/page.{html,css} core/wording/sections.html app/web/{index.html,form.css,page.js} simulation/kernels/{common.cuh,rank.cu} py.typed; do
  grep -q "copulanet/$part" <<<"$contents" || { echo "The wheel lacks $part." >&2; exit 1; }
done

for source in "$wheel" "git+file://$checkout"; do
  "${PYTHON:-python3}" -m venv --clear env
  env/bin/pip install --quiet "$source"
  env/bin/python -c "import importlib.util as u; assert not u.find_spec('torch')"
  env/bin/copulanet predict "$checkout/examples/us-macro.csv" --columns gdp consumption \
    --transform log-loss --report page.html | grep "Best model"
  env/bin/copulanet predict "$checkout/examples/us-macro.csv" --columns gdp consumption \
    --transform log-loss --method cnn | grep "Method: cnn"
  env/bin/python "$checkout/scripts/check_page.py" env/bin/copulanet "$checkout/examples/flood.csv"
  { env/bin/copulanet train 2>&1 || true; } | grep -F 'pip install ".[train]"'
  if [ "${1:-}" = train ]; then
    env/bin/pip install --quiet "copulanet[train]" # the extra of the copy just installed
    env/bin/copulanet train experiment=smoke cache=env/cache hydra.run.dir=env/run
    test -s env/run/model.safetensors
  fi
  echo "Installed and ran: $source"
done
