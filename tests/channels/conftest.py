import pytest

from linksim.channels.files.options import ReadOptions
from linksim.channels.files.reader import load


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and load it."""

    def read(contents, name="channel.csv", **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return load(path, ReadOptions(**options))

    return read
