import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("TAPESTRY_TEST_DATA"):
        pytest.skip("TAPESTRY_TEST_DATA does not name the folder of public test data")
    return Path(os.environ["TAPESTRY_TEST_DATA"])
