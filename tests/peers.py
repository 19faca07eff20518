"""Programs from outside Python that tests compare with."""

import os
import shutil

import pytest


def needs_program(program, package):
    """Skip the test where the program is missing, except in CI, where it must run and so fails."""
    missing = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(missing, reason=f"needs {program} (apt-get install {package})")
