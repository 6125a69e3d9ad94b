import json
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's files, which a plain clone does not have."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data is absent")
    return SHARED


@pytest.fixture(scope="session")
def reference():
    """Read a file of independent answers from tests/reference."""
    return lambda name: json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
