import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference_dir():
    """Values from independent codes, which are read where they lie."""
    folder = Path(os.environ.get("PMT_REFERENCE_DIR", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        reason = f"no reference data in {folder}; set PMT_REFERENCE_DIR"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder.resolve()
