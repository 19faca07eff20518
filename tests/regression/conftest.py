from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def engel():
    return pd.read_csv(Path(__file__).parents[2] / "cases" / "data" / "engel.csv")


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), 121
    frame = pd.DataFrame({"x": rng.uniform(1, 3, n), "z": rng.normal(size=n)})
    frame["g"], frame["w"] = rng.choice(["a", "b", "c"], n), rng.uniform(0.5, 2, n)
    frame["y"] = 1 + 2 * frame.x - frame.z + (frame.g == "b") + 0.3 * rng.standard_t(3, n)
    return frame
