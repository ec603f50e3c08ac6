from contextlib import ExitStack

import pytest


@pytest.fixture
def exits():
    with ExitStack() as stack:
        yield stack
