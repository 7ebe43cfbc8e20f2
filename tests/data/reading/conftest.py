import pytest

from copulanet.data.reading.options import ReadOptions
from copulanet.data.reading.table import Table


@pytest.fixture
def read(tmp_path):
    def from_content(content, dates=False, columns=None, **options):
        (path := tmp_path / "file").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        table = Table(str(path), ReadOptions(**options))
        frame = table.read(table.choose(columns, two=True), dates)
        return frame, {note.kind: dict(note.facts) for note in table.notes}

    return from_content
