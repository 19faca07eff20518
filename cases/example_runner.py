"""The command line that the worked examples share: print the result, and draw it if asked."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

Figure = Any  # matplotlib's, which is needed only to draw.


def run(about: str, compute: Callable[[], Any], report: Callable, draw: Callable) -> None:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--plot", metavar="FILE", help="draw the result (needs matplotlib)")
    path = parser.parse_args().plot
    result = compute()
    with np.printoptions(precision=4, suppress=True):
        report(result)
    if path is not None:
        try:
            import matplotlib.figure

            figure = matplotlib.figure.Figure(figsize=(10, 4.5), layout="constrained")
            draw(figure, result)
            figure.savefig(path)
        except ImportError:
            parser.error('--plot needs matplotlib: pip install ".[plot]"')
        except (OSError, ValueError) as error:
            parser.error(f"cannot write {path}: {error}")
