import hashlib
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def _cache_folder():
    """Numba checks only the file that defines a function, so the cache is keyed on them all."""
    digest = hashlib.sha256()
    for path in sorted((ROOT / "src").rglob("*.py")):
        source = path.read_bytes()
        if any(
            mark in source
            for mark in (b"@compiled", b"@vectorised", b"@inlined", b"@bare", b"@merged", b"njit")
        ):
            digest.update(source)
    return str(ROOT / ".numba_cache" / digest.hexdigest()[:16])


os.environ.setdefault("NUMBA_CACHE_DIR", _cache_folder())
os.environ["MPLBACKEND"] = "agg"
pytest.register_assert_rewrite("tests.support")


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
