import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party feeders, series and exports, which the project may not contain."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("COSIM_REFERENCE_DATA", default))
    if not (folder / "feeders").is_dir():
        pytest.skip("third-party reference data not found; set COSIM_REFERENCE_DATA")
    return folder
