"""A coverage-guided fuzzer on the file reader: `scripts/fuzz_reader.py FOLDER [SECONDS]`.

It needs `pip install atheris`. Any exception but InputError, or a file that takes 20 seconds, stops
it and is saved in FOLDER, which also keeps the corpus between runs. The first byte of an input
chooses the flags.
"""

import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["copulanet.data.reading", "copulanet.data.codes"]):
    import copulanet as cn

OPTIONS = [
    {},
    {"transform": "difference"},
    {"resample": "month", "aggregate": "sum"},
    {"resample": "year", "aggregate": "max", "year_start": 10},
    {"columns": [2, 3], "transform": "log-return"},
    {"columns": [1, 2], "censored": ["3"]},
    {"header": False, "missing": [99]},
    {"header": True, "resample": "week", "aggregate": "sum", "dates": "dmy"},
    {"peaks": {"1": "80%"}},
]
SAMPLES = Path(__file__).parents[1] / "tests/fixtures/cases"


def read(content, path):
    path.write_bytes(content[1:])
    with suppress(cn.InputError):
        repr(cn.read(path, **OPTIONS[sum(content[:1]) % len(OPTIONS)]))


def main(folder, seconds=1200):
    warnings.simplefilter("error", RuntimeWarning)
    (corpus := Path(folder, "corpus")).mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(sorted(SAMPLES.iterdir())):
        content = sample.read_bytes()
        if sample.suffix in (".csv", ".txt", ".rdb"):  # short files are read, and mutated, faster
            lines = content.splitlines(keepends=True)
            content = b"".join(lines[:16] + lines[-4:])
        (corpus / sample.name).write_bytes(bytes([number % len(OPTIONS)]) + content)
    limits = [f"-max_total_time={seconds}", "-timeout=20", "-max_len=8192", "-rss_limit_mb=2048"]
    arguments = [sys.argv[0], str(corpus), f"-artifact_prefix={folder}/", *limits]
    atheris.Setup(arguments, lambda content: read(content, Path(folder, "input")))
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:]) if 1 < len(sys.argv) < 4 else sys.exit(__doc__)
