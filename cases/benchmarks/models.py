"""Race declarative models against the peers, and print a Markdown table.

    python -m cases.benchmarks.models [NAME ...] [--seed N] [--alone] [--patience SECONDS]

Our time is that of `Model(...).solve()`, warm, with the lowering and the proof. A peer gets the
lowered problem, and counts if its objective is right to 1e-4. One that has already taken far longer
than the fastest is stopped. A name that ends in x10 has ten times the rows; its line also says how
our time and peak memory grew. The exit status is 1 if an answer of ours is unproved or is beaten.
"""

from __future__ import annotations

import argparse
import sys
import tracemalloc
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

import lad_lp as ll
from cases.benchmarks import model_peers
from cases.benchmarks.common_models import MODELS as COMMON
from cases.benchmarks.growing_models import GROWING
from cases.benchmarks.peers import best_time
from cases.benchmarks.speed import figure

MODELS = dict(COMMON)
for _name, _model in GROWING.items():
    MODELS |= {_name: partial(_model, times=1), f"{_name}-x10": partial(_model, times=10)}

AGREEMENT = 1e-4
SETTING_UP = 2.0  # Seconds that a peer has for starting, building its input and repeating itself.
COLUMNS = ("Model", "Lowered shape", "ms", "Fastest peer", "Its ms", "Times as fast", "Notes")


class Own(NamedTuple):
    solution: ll.Solution
    seconds: float
    peak: int  # Bytes.


def ours(name: str, seed: int) -> Own:
    loss, constraints = MODELS[name](np.random.default_rng(seed))

    def run() -> ll.Solution:
        return ll.Model(loss, constraints).solve().solution

    run()
    seconds, solution = best_time(run)
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Own(solution, seconds, peak)


def excess(best: ll.Solution, x: np.ndarray) -> float:
    """The share by which x misses the optimum; inf if it clearly breaks a constraint."""
    problem = best.problem
    r = problem.y - problem.A @ x
    slopes = np.where(r > 0, problem.up, -problem.down)
    broken, sizes = np.isinf(slopes), np.abs(problem.y) + abs(problem.A) @ np.abs(x)
    if not (np.abs(r) <= AGREEMENT * (sizes + sizes.mean()))[broken].all():
        return np.inf
    return float(np.where(broken, 0.0, slopes) @ r - best.objective) / abs(best.objective)


def race(own: Own, most: float) -> tuple[dict[str, float], list[str]]:
    """The seconds of each peer that is right, and notes on those that are not."""
    times, notes, problem = {}, [], own.solution.problem
    for name in filter(partial(model_peers.takes, problem=problem), model_peers.PEERS):
        patience = SETTING_UP + min(most, 1.2 * min(times.values(), default=most))
        try:
            seconds, x = model_peers.time_peer(name, problem, patience)
        except Exception as error:  # A peer's failure is a finding, whatever its kind.
            notes += [] if "Timeout" in type(error).__name__ else [f"{name} failed"]
            continue
        if abs(miss := excess(own.solution, np.ravel(x))) <= AGREEMENT:
            times[name] = seconds
        else:
            feasible = miss < 0 and np.isfinite(problem.objective(x))
            notes.append(f"BEATEN by {name}" if feasible else f"{name} is off ({miss:+.0e})")
    return times, notes


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MODELS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--alone", action="store_true", help="run no peer")
    parser.add_argument("--patience", type=float, default=10.0, help="seconds for each peer")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in MODELS]:
        parser.error(f"no model is named {unknown[0]}; choose from {', '.join(MODELS)}")
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    seen, ratios, faulty = {}, {}, False
    for name in options.names or MODELS:
        own = ours(name, options.seed)
        times, notes = ({}, []) if options.alone else race(own, options.patience)
        seen[name] = own[1:]
        if name.endswith("-x10") and (small := seen.get(name.removesuffix("-x10"))):
            notes.insert(
                0, f"time x{own.seconds / small[0]:.1f}, memory x{own.peak / small[1]:.1f}"
            )
        notes += [] if own.solution.status == "optimal" else [own.solution.status.upper()]
        faulty |= own.solution.status != "optimal" or any("BEATEN" in note for note in notes)
        cells = [name, "{:,} x {:,}".format(*own.solution.problem.shape), figure(1e3 * own.seconds)]
        if peer := min(times, key=times.get, default=""):
            ratios[name] = times[peer] / own.seconds
            cells += [peer, figure(1e3 * times[peer]), figure(ratios[name])]
        elif options.alone:
            cells += [""] * 3
        else:
            ratios[name] = options.patience / own.seconds
            cells += ["none in time", "", f"over {figure(ratios[name])}"]
        print("|", " | ".join([*cells, "; ".join(notes)]), "|", flush=True)
    for title, names in (("common models", COMMON), ("others", MODELS.keys() - COMMON)):
        if chosen := [ratio for name, ratio in ratios.items() if name in names]:
            print(f"\nGeometric mean of the {len(chosen)} {title}: {geometric_mean(chosen):.1f}")
    return int(faulty)


if __name__ == "__main__":
    sys.exit(main())
