import os
import sys

import pytest

os.environ["MPLBACKEND"] = "agg"
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def rng():
    import numpy as np

    from tests.support import SEED

    return np.random.default_rng(SEED)


@pytest.fixture
def write(tmp_path):
    """Save text as a file, and give its path."""

    def save(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return str(path)

    return save
