"""Engel's food budgets: the richer a household, the more its spending on food varies.

    python cases/engel.py [PICTURE]

`python cases/engel.py docs/engel.png` draws the README's picture.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lad_lp as ll


def main(picture: str | None = None) -> None:
    data = pd.read_csv(Path(__file__).parent / "data" / "engel.csv")
    fits = ll.regress("foodexp ~ income", data, tau=np.arange(1, 10) / 10)
    print(fits[0.5].summary(), fits.params.round(3).to_string(), sep="\n\n")
    if picture is not None:
        fits.plot(picture)


if __name__ == "__main__":
    main(*sys.argv[1:2])
