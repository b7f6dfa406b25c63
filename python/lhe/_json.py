"""An ACON's Python values as JSON. Errors name the place, never the value: it may be a secret."""

import json
import math
import os
from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from datetime import date
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from typing import Any

from ._outcomes import InvalidAconError

_MOST_LEVELS = 100

# The keys and indices that lead to a value.
Place = tuple[str | int, ...]


def to_json(acon: Mapping[str, Any]) -> str:
    return json.dumps(_plain(acon, ()), indent=1)


def _plain(value: object, place: Place) -> object:
    if len(place) > _MOST_LEVELS:
        raise _error(place[:4], f"holds itself, or more than {_MOST_LEVELS} levels")
    if isinstance(value, date | Decimal) and "literals" in place:
        # Elsewhere it is compared with a column and takes that type. Here it would set the type.
        advice = (
            "write it as SQL in `with_expressions`, such as DATE '2024-01-31' or 1.50BD"
        )
        raise _error(
            place, f"is a {type(value).__name__}, whose type would be lost; {advice}"
        )
    match value:
        case Enum():
            return _plain(value.value, place)
        case None | bool() | str():
            return value
        case Integral():
            return int(value)
        case Real() | Decimal():
            return _number(value, place)
        case date():
            return value.isoformat()
        case os.PathLike():
            return os.fsdecode(value)
        case Mapping():
            return _object(value, place)
        case list() | tuple() | range():
            return [_plain(item, (*place, n)) for n, item in enumerate(value)]
        case AbstractSet():
            return sorted((_plain(item, place) for item in value), key=json.dumps)
    if callable(value):
        advice = "Python code does not run in lhe; use SQL, as in `sql_transformation`"
    else:
        advice = "pass a text, number, list or dict; rows must be in a file or table"
    raise _error(
        place, f"is a {type(value).__name__}, which JSON cannot hold; {advice}"
    )


def _object(entries: Mapping[object, object], place: Place) -> dict[str, object]:
    plain = {}
    for key, value in entries.items():
        name = key.value if isinstance(key, Enum) else key
        if not isinstance(name, str):
            raise _error(
                place, f"has a key of type {type(key).__name__}; keys must be texts"
            )
        if name in plain:
            raise _error((*place, name), "is set twice")
        plain[name] = _plain(value, (*place, name))
    return plain


def _number(value: Real | Decimal, place: Place) -> float:
    if not (value.is_finite() if isinstance(value, Decimal) else math.isfinite(value)):
        raise _error(
            place, "is NaN or infinite, which JSON cannot hold; for no bound, use None"
        )
    nearest = float(value)
    if (Decimal(repr(nearest)) if isinstance(value, Decimal) else nearest) != value:
        raise _error(place, "has more digits than a float; pass it as a text")
    return nearest


def _error(place: Place, problem: str) -> InvalidAconError:
    return InvalidAconError(f"acon{''.join(f'[{step!r}]' for step in place)} {problem}")
