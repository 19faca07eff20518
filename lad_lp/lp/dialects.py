"""What MPS and LP files can say, and where HiGHS would misread it without a word."""

from __future__ import annotations

import re
from collections.abc import Sequence

_LONGEST_NAME = 200
_MPS_WORDS = (
    "name|objsense|objname|rows|columns|rhs|ranges|bounds|endata|sos|sets|quadobj|qmatrix|qsection"
    "|qcmatrix|csection|indicators|delayedrows|modelcuts|usercuts|gencons|pwlobj|pwlnam|pwlcon"
)
_LP_WORDS = (
    r"(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|free|inf(inity)?|nan|end"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos|[0-9.,].*|e\d.*"
)
# For each format: the characters that a name cannot have, and the names that mean something else.
_RULES = {
    ".mps": (
        re.compile(r"""[^!-~]|^[*$]|['"]"""),
        re.compile(f"|obj|noobj|rhs_v|range|bound|{_MPS_WORDS}", re.IGNORECASE),
    ),
    ".lp": (re.compile(r"[^A-Za-z0-9_.(),#]"), re.compile(f"|obj|{_LP_WORDS}", re.IGNORECASE)),
}


def safe_names(names: Sequence[str], suffix: str) -> list[str]:
    """Distinct names that the format can hold. Those that it can hold already are kept."""
    cleaned = [_safe(name, suffix) for name in names]
    taken = {name for name, safe in zip(names, cleaned, strict=True) if name == safe}
    for i, name in enumerate(names):
        if cleaned[i] != name:
            while cleaned[i] in taken:
                cleaned[i] += f"_{i}"
            taken.add(cleaned[i])
    return cleaned


def _safe(name: str, suffix: str) -> str:
    forbidden, reserved = _RULES[suffix]
    safe = forbidden.sub("_", name[:_LONGEST_NAME])
    return "_" + safe if reserved.fullmatch(safe) else safe


def prepared_mps(text: str) -> str:
    return text


def prepared_lp(text: str) -> str:
    return text
