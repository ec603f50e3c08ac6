import csv

import numpy as np
import pytest
from microphysics.published import VALUES


@pytest.fixture(params=["inline", "reference"])
def load(request):
    """`load(name)` gives columns of outside values: the few kept here, then the whole table."""

    def load(name):
        if request.param == "inline":
            return {key: np.array(column) for key, column in VALUES[name].items()}
        with open(request.getfixturevalue("reference_dir") / f"{name}.csv") as file:
            rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
        columns = {key: np.array([row[key] or "nan" for row in rows]) for key in rows[0]}
        words = ("kind", "channel", "model")
        return {key: each if key in words else each.astype(float) for key, each in columns.items()}

    return load
