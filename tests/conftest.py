from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Third-party data, which may not ship with the package."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data are not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def reference():
    """Four model files, and what Dynare 5.3 computes for them."""
    return Path(__file__).parent / "fixtures" / "reference"
