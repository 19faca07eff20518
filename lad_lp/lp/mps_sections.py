"""What the lines of each MPS section say, gathered into a linear program.

Each method for a section takes one line's fields. If it raises Misfit, it has changed nothing.
"""

from __future__ import annotations

import math
import re
from array import array
from itertools import chain, count, repeat

import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError
from lad_lp.core.text import printable
from lad_lp.lp.dialects import INFINITE_BOUND, SMALLEST_ENTRY, not_continuous
from lad_lp.lp.mps_fields import Misfit, Misshapen, is_number, number
from lad_lp.lp.program import LinearProgram

# For each type of bound, the lower and the upper bound that it sets. NaN stands for the line's.
_BOUNDS = {
    "LO": (math.nan, None),
    "UP": (None, math.nan),
    "FX": (math.nan, math.nan),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
}
_DISCRETE = ("BV", "LI", "UI", "SC", "SI")
_PAIRS = "it needs a name, and then one or two rows with a number for each"
_NOT_ZERO = re.compile(r"[-+0.]*[1-9]")


class Sections:
    """The program so far. Until it is built, the N rows are rows like the others."""

    def __init__(self) -> None:
        self.maximize: bool | None = None
        self.objective_name: str | None = None
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.starts, self.indices, self.values = array("q"), array("i"), array("d")
        self.column: str | None = None  # The one being read,
        self.met: set[int] = set()  # and the rows that it has named.
        self.integer = False  # Whether that is between the markers of integers.
        self.rhs: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.first_set: dict[str, str] = {}  # By section,
        self.last_set: dict[str, str] = {}  # as is this.
        self.line = 0
        self.doubts: dict[str, str] = {}  # The first of each kind.

    def doubt(self, kind: str, remark: str) -> None:
        self.doubts.setdefault(kind, f"line {self.line} {remark}")

    def set_sense(self, fields: list[str]) -> None:
        sense = fields[0].upper()[:3]
        if len(fields) > 1 or sense not in ("MAX", "MIN"):
            raise Misfit("that is no sense; write MAX or MIN")
        if self.maximize not in (None, sense == "MAX"):
            raise InputError("an earlier line has the other sense; keep one")
        self.maximize = sense == "MAX"

    def name_objective(self, fields: list[str]) -> None:
        if self.objective_name is not None:
            raise InputError("the objective is named already; keep one name")
        self.objective_name = " ".join(fields)

    def add_row(self, fields: list[str]) -> None:
        if len(fields) != 2:
            raise Misshapen("it needs a type and a name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise Misfit("that is no type of row; write N, L, G or E")
        if name in self.rows:
            raise InputError("that is a duplicate of an earlier row's name; rename one")
        self.rows[name] = len(self.kinds)
        self.kinds.append(kind)

    def add_entries(self, fields: list[str]) -> None:
        pairs, name = self._pairs(fields), fields[0]
        if name and name != self.column:
            self._add_column(name)
        elif self.column is None:
            raise Misfit("it names no column; begin it with one")
        if self.integer:
            raise not_continuous(name or str(self.column))
        met = self.met
        for row, value, field in pairs:
            if row in met:
                raise InputError("that is a duplicate of an entry of this column; keep one")
            met.add(row)
            if not SMALLEST_ENTRY < abs(value) < math.inf:
                self._check_extreme(row, value, field)
            self.indices.append(row)
            self.values.append(value)

    def add_plain_entries(self, table: list[list[str]]) -> bool:
        """Many lines' entries at once. If any line needs a second look, nothing is taken."""
        if self.integer or not {3, 5}.issuperset(lengths := [*map(len, table)]):
            return False
        names = np.array([self.column, *map(list.pop, table, repeat(0))], object)
        fields = [*chain.from_iterable(table)]
        try:
            rows = np.fromiter(map(self.rows.__getitem__, fields[::2]), np.intc)
            values = np.fromiter(map(float, fields[1::2]), float)
        except (KeyError, ValueError):
            return False
        begins, counts = names[1:] != names[:-1], np.array(lengths) // 2
        new = dict.fromkeys(names[1:][begins])
        columns = np.repeat(np.cumsum(begins), counts)  # 0 is the column that was being read.
        places = np.sort(columns * len(self.kinds) + rows)
        if (
            len(new) < begins.sum()
            or "" in new
            or not self.columns.keys().isdisjoint(new)
            or not self.met.isdisjoint(rows[columns == 0].tolist())
            or (places[1:] == places[:-1]).any()
            or not ((np.abs(values) > SMALLEST_ENTRY) & np.isfinite(values)).all()
            or "_" in "".join(fields[1::2])
        ):
            return False
        self.columns.update(zip(new, count(len(self.starts))))
        self.starts.extend((len(self.values) + np.cumsum(counts) - counts)[begins].tolist())
        self.indices.frombytes(rows.tobytes())
        self.values.frombytes(values.tobytes())
        self.column, self.met = names[-1], set() if new else self.met
        self.met.update(rows[columns == columns[-1]].tolist())
        return True

    def _check_extreme(self, row: int, value: float, field: str) -> None:
        if math.isinf(value):
            raise InputError(f"{field[:40]!r} is not finite; rescale that row or column")
        if self.kinds[row] != "N" and _NOT_ZERO.match(field):
            raise InputError(
                f"other readers drop an entry as small as {field[:40]}; "
                "rescale that row or column, or make it 0"
            )

    def _add_column(self, name: str) -> None:
        if name in self.columns:
            raise InputError("that is a duplicate of an earlier column; keep its lines together")
        self.column, self.met, self.columns[name] = name, set(), len(self.starts)
        self.starts.append(len(self.values))

    def add_rhs(self, fields: list[str]) -> None:
        pairs = self._pairs(fields)
        for row, value, _ in pairs if self._counts("RHS", fields[0]) else ():
            kind = self.kinds[row]
            if kind != "N":
                value = _bound(value, lower=kind != "L", upper=kind != "G")
            elif math.isinf(value):
                raise InputError("the constant of an N row is not finite; correct it")
            self._set_row(self.rhs, row, value)

    def add_ranges(self, fields: list[str]) -> None:
        pairs = self._pairs(fields)
        for row, value, _ in pairs if self._counts("RANGES", fields[0]) else ():
            if self.kinds[row] == "N":
                raise InputError("an N row has no bound to give a range; make it L, G or E")
            self._set_row(self.ranges, row, _bound(value, lower=False, upper=False))

    def _set_row(self, values: dict[int, float], row: int, value: float) -> None:
        if row in values:
            raise InputError("that is a duplicate of a value for this row; keep one")
        values[row] = value
        if row in self.ranges and math.isinf(self.rhs.get(row, 0.0)):
            raise InputError("the row has a range about an infinite right-hand side; drop one")

    def add_bound(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind in _DISCRETE:
            known = [name for name in fields[2:3] + fields[1:2] if name in self.columns]
            if known:
                raise not_continuous(known[0])
            raise Misfit(str(not_continuous(fields[:3][-1])))
        if kind not in _BOUNDS:
            raise Misfit(f"that is no type of bound; write one of {', '.join(_BOUNDS)}")
        valued = kind in ("LO", "UP", "FX")
        if len(fields) != 4 and (valued or len(fields) != 3):
            raise Misshapen("it needs a type, a set's name, a column" + ", a number" * valued)
        group, name = fields[1], fields[2]
        value = number(fields[3]) if len(fields) == 4 else 0.0
        # A new name is a variable with no entries, unless the fields may have slipped.
        new = name not in self.columns
        if new and (not (group and name) or " " in name or self._slipped(group, name)):
            raise Misfit(f"column {name[:40]!r} is not defined in COLUMNS; correct its name")
        if not self._counts("BOUNDS", group):
            return
        if new:
            self._add_column(name)
        column, (lower, upper) = self.columns[name], _BOUNDS[kind]
        if valued:
            value = _bound(value, lower=lower is not None, upper=upper is not None)
        for bounds, bound in ((self.lower, lower), (self.upper, upper)):
            if bound is not None:
                if column in bounds:
                    raise InputError("that is a duplicate of a bound on this column; keep one")
                bounds[column] = value if valued else bound

    def _slipped(self, group: str, name: str) -> bool:
        return group in self.columns and is_number(name)

    def _pairs(self, fields: list[str]) -> tuple[tuple[int, float, str], ...]:
        """The row, value and spelling of each entry."""
        try:
            if len(fields) == 3:
                return ((self.rows[fields[1]], number(fields[2]), fields[2]),)
            if len(fields) == 5:
                _, first, one, second, two = fields
                return (self.rows[first], number(one), one), (self.rows[second], number(two), two)
        except KeyError as error:
            name = printable(error.args[0][:40])
            raise Misfit(f'row "{name}" is not defined in ROWS; correct its name') from None
        raise Misshapen(_PAIRS)

    def _counts(self, section: str, name: str) -> bool:
        """Whether a line is of the section's first set. A blank name repeats the one above."""
        name = self.last_set[section] = name or self.last_set.get(section, "")
        first = self.first_set.setdefault(section, name)
        if name != first and section not in self.doubts:
            self.doubt(
                section,
                f"begins another {section} set, {name[:40]!r}, and only the first, {first[:40]!r}, "
                "was read; if they are one set, give them one name",
            )
        return name == first

    def program(self) -> LinearProgram:
        if not self.columns:
            raise InputError("it has no variables; check that it is a linear program")
        m, n, objective = len(self.kinds), len(self.columns), self._objective()
        kinds, names = np.array(self.kinds, "U1"), list(self.columns)
        rows, values = np.frombuffer(self.indices, np.intc), np.frombuffer(self.values)
        columns = np.repeat(np.arange(n, dtype=np.intc), np.diff([*self.starts, len(rows)]))
        c, costs, kept = np.zeros(n), rows == objective, kinds != "N"
        c[columns[costs]] = values[costs]
        used, places = kept[rows] & (values != 0), np.cumsum(kept, dtype=np.intc) - 1
        A = sparse.csr_array((values[used], (places[rows[used]], columns[used])), (kept.sum(), n))
        # A range R opens an L row downwards and a G row upwards by |R|, and an E row by R.
        rhs, ranges = _spread(self.rhs, m, 0.0), _spread(self.ranges, m, np.nan)
        below, above = (kinds == "L"), (kinds == "G")
        below, above = below | ~above & (ranges < 0), above | ~below & (ranges > 0)
        width = np.where(np.isnan(ranges), np.inf, np.abs(ranges))
        for j in [j for j, bound in self.upper.items() if bound < 0 and j not in self.lower][:1]:
            self.doubts["negative"] = (
                f"column {names[j][:40]!r} has a negative upper bound, and its lower bound stays "
                "0, though some readers drop it; give it an MI or LO bound"
            )
        return LinearProgram(
            c,
            A,
            (rhs - np.where(below, width, 0.0))[kept],
            (rhs + np.where(above, width, 0.0))[kept],
            _spread(self.lower, n, 0.0),
            _spread(self.upper, n, np.inf),
            maximize=bool(self.maximize),
            offset=0.0 - self.rhs.get(objective, 0.0),
            column_names=names,
            row_names=[
                name for name, kind in zip(self.rows, self.kinds, strict=True) if kind != "N"
            ]
            or None,
        )

    def _objective(self) -> int:
        """Its row, or -1 if there is none."""
        if (name := self.objective_name) is None:
            return self.kinds.index("N") if "N" in self.kinds else -1
        if name not in self.rows or self.kinds[self.rows[name]] != "N":
            raise InputError(f"OBJNAME has {name[:40]!r}, which is not an N row; correct it")
        return self.rows[name]


def _bound(value: float, *, lower: bool, upper: bool) -> float:
    """The value, which is infinite if it is huge, as a lower or an upper bound or both."""
    if abs(value) < INFINITE_BOUND:
        return value
    if lower if value > 0 else upper:
        raise InputError(f"no value can meet {value:g}, which stands for infinity; rescale it")
    return math.copysign(math.inf, value)


def _spread(values: dict[int, float], size: int, default: float) -> np.ndarray:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector
