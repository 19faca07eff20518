import math
import os
import subprocess
import sys

import numpy as np
import pytest

from lad_lp.kernels import uncompiled
from lad_lp.kernels.compiling import strict_kernel
from lad_lp.kernels.products import add_product
from lad_lp.kernels.simd import fma

ODD = [0.0, -0.0, 1.0, -1.0, 0.1, 5e-324, 2.0**-537, 1e308, -1e308, np.inf, -np.inf, np.nan]


@strict_kernel
def arithmetic(a, b, c, out):
    for i in range(len(a)):
        out[0, i] = fma(a[i], b[i], c[i])
        out[1, i], out[2, i] = add_product(c[i], 0.0, a[i], b[i])
        out[3, i], out[4, i] = math.sqrt(a[i]) / math.sqrt(b[i]), max(a[i], min(b[i], c[i]))
        share = 1.0
        share /= float(i % 2)
        out[5, i], out[6, i], out[7, i] = i / (i % 3), share, i // (i % 2) + float(a[i]) ** 2
        out[8, i] = (a[i] > 0) + (b[i] > 0) - (c[i] > 0) + len(range(a[i] < b[i]))


def triples(kind):
    rng = np.random.default_rng(0)
    if kind == "odd":
        return np.array(np.meshgrid(ODD, ODD, ODD)).reshape(3, -1)
    a, b, c = rng.standard_normal((3, 3000)) * 2.0 ** rng.integers(-540, 511, (3, 3000))
    return np.array([a, b, -a * b if kind == "cancelling" else c])


@pytest.mark.parametrize("kind", ["odd", "cancelling", "any size"])
def test_strict_arithmetic_is_the_same_to_the_last_bit(kind):
    a, b, c = triples(kind)
    compiled, plain = np.empty((2, 9, len(a)))
    arithmetic(a, b, c, compiled)
    uncompiled.run(arithmetic.py_func, a, b, c, plain)
    assert np.array_equal(compiled, plain, equal_nan=True)
    assert np.array_equal(np.signbit(compiled[compiled == 0]), np.signbit(plain[compiled == 0]))


SOLVES = """
import warnings, lad_lp as ll
from scipy import sparse
from lad_lp.validation.families import KINDS, generate

warnings.simplefilter("ignore", ll.PrecisionWarning)
for delicate in (False, True):
    for i, (_, p) in enumerate(generate(KINDS, 45, 3, delicate=delicate)):
        if p.A.size < 1000:
            problem = ll.Problem(sparse.csr_array(p.A), p.y, p.up, p.down) if i % 2 else p
            s = ll.solve(problem, ["auto", "lei-anderson-cox", "barrodale-roberts"][i % 3])
            print(s.status, *map(float, (s.certificate.lower, s.certificate.upper)))
"""


def test_whole_solves_end_alike_with_the_compiler_off():
    def outcomes(**settings):
        command, environment = [sys.executable, "-c", SOLVES], os.environ | settings
        run = subprocess.run(command, capture_output=True, text=True, env=environment)
        assert run.returncode == 0, run.stderr
        return [line.split() for line in run.stdout.splitlines()]

    pairs = list(zip(outcomes(), outcomes(NUMBA_DISABLE_JIT="1"), strict=True))
    assert len(pairs) > 50
    for (status, *first), (other, *second) in pairs:
        assert status == other
        assert max(float(first[0]), float(second[0])) <= min(float(first[1]), float(second[1]))
