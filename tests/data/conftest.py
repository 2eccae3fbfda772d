from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def patients():
    rng, n = np.random.default_rng(1), 60
    columns = {
        "time": rng.uniform(1, 9, n),
        "status": np.tile([1, 1, 1, 0], n // 4),
        "age": rng.uniform(30, 80, n),
        "weight": rng.normal(70, 9, n),
        "treat": rng.integers(2, size=n),
        "dose": np.tile(["low", "high", "mid"], n // 3),
        "sex": rng.choice(["f", "m"], n),
        "centre": rng.integers(1, 7, n),
    }
    return pd.DataFrame(columns, index=np.arange(100, 100 + n))


@pytest.fixture
def reference_file():
    def find(name):
        path = Path(__file__).parents[3] / "shared" / "data" / f"{name}.csv"
        if not path.exists():
            pytest.skip(f"no reference copy of {name}")
        return path

    return find
