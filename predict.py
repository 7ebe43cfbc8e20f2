"""Select a copula for a file: `python predict.py --help`."""

import sys

from copulanet.app.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["predict", *sys.argv[1:]]))
