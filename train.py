"""Train a selector or run a study: `python train.py --help`."""

import sys

from copulanet.app.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
