import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real inputs that are not part of the project."""
    folder = os.environ.get("PP_DHSIZING_TEST_DATA")
    if not folder:
        pytest.skip("PP_DHSIZING_TEST_DATA is not set")
    return Path(folder)
