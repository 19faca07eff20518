"""Which column of a file a name means."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence

from lad_lp.cli.tables.request import Kind, Request, shown
from lad_lp.core.errors import InputError

_FILLER = re.compile(r"^#|[\s_\u200b\ufeff]|(?<!\d)[-.](?!\d)")
_SPACES = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")  # These look like one, or like none.
_LISTED = 20


def tidy(text: object) -> str:
    """Text without the space around it, and with each accent and space stored in one way."""
    return unicodedata.normalize("NFC", str(text)).translate(_SPACES).strip()


def folded(name: str) -> str:
    """A name without its letter case, or the spaces and marks that join its words."""
    return _FILLER.sub("", unicodedata.normalize("NFKC", name)).casefold()


def _candidates(header: Sequence[str], names: Collection[str]) -> dict[str, list[int]]:
    """For each name, the columns spelled like it, or else the unclaimed ones that fold to it."""
    exact, loose, claimed = defaultdict(list), defaultdict(list), set(map(tidy, names))
    for place, title in enumerate(header):
        if title in claimed:
            exact[title].append(place)
        elif title:
            loose[folded(title)].append(place)
    return {name: exact[tidy(name)] or loose.pop(folded(name), []) for name in names}


def chosen(header: Sequence[str], request: Request) -> dict[str, tuple[int, Kind]]:
    """The place and kind of each column to interpret, in the file's order."""
    found = _candidates(header, request.columns)
    found = {name: at for name, at in found.items() if at or name not in request.optional}
    if request.others:
        taken = {place for places in found.values() for place in places}
        for place, title in enumerate(header):
            if title and place not in taken:
                found.setdefault(title, []).append(place)
    for name, places in found.items():
        if not places:
            raise InputError(f"there is no column {shown(name)}; {_choices(name, header)}")
        if len(places) > 1:
            first, second = (f"{place + 1} ({shown(header[place])})" for place in places[:2])
            raise InputError(f"{shown(name)} could be column {first} or {second}; rename one")
    order = sorted(found, key=found.__getitem__)
    return {name: (found[name][0], request.columns.get(name, Kind.ANY)) for name in order}


def _choices(name: str, header: Sequence[str]) -> str:
    titles = [title for title in header if title]
    listed = ", ".join([*map(shown, titles[:_LISTED]), *["..."] * (len(titles) > _LISTED)])
    close = difflib.get_close_matches(name, [title[:100] for title in titles[:1000]], 1)
    if not close:
        return f"the columns are {listed}"
    spelled = shown(close[0]) if close[0].isidentifier() else f"`{close[0]}`, in backticks"
    return f"did you mean {spelled}? The columns are {listed}"
