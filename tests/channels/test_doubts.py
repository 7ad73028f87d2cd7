"""Tables that can be read only one way, though perhaps not the way that was meant."""

import pytest

import linksim as ls


@pytest.mark.parametrize(
    ("text", "doubt", "subchannels"),
    [
        ("0\n12.5\n3.25\n-1.5\n", "header that pandas writes", 4),
        ("subcarrier,snr_db\n3,12\n1,9\n2,7\n0,5\n", "not in order", 4),
    ],
)
def test_the_doubt_is_named(tmp_path, text, doubt, subchannels):
    (tmp_path / "h.csv").write_text(text)
    with pytest.warns(ls.LinksimWarning, match=doubt):
        assert ls.read_channels(tmp_path / "h.csv", quantity="db").shape == (1, subchannels)
