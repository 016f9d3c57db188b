"""The fill of the page on results gives what that page promises."""

import pytest
from support import manual


@pytest.mark.slow
def test_the_fill_gets_its_pictures_from_one_command(tmp_path):
    manual.follow(manual.DOCS / "results.md", tmp_path)
    drawn = {path.stem for path in (tmp_path / "fill" / "plots").iterdir()}
    assert {"observations", "probes", "line-axis", "line-surface", "consolidation"} <= drawn
