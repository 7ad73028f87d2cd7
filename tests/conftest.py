import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of standards' vectors and measured channels, which the project does not carry."""
    folder = os.environ.get("LINKSIM_REFERENCE_DATA")
    if not folder:
        pytest.skip("LINKSIM_REFERENCE_DATA is not set")
    return Path(folder)
