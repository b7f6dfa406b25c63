"""Python's values in an ACON."""

from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum
from pathlib import Path
from types import MappingProxyType

import pytest
from acons import expect, load, transformed, written
from lhe import InvalidAconError, load_data


class Mode(Enum):
    OVERWRITE = "overwrite"


def test_values_keep_their_meaning():
    acon = load(
        expect("be_in_set", column="kiln", value_set={3, 1}),
        expect("be_in_set", column="kiln", value_set=range(2, 4)),
        expect("be_in_set", column="fired_on", value_set=(date(2025, 3, 9),)),
        expect("be_between", column="fired_on", max_value=date(2025, 3, 2)),
        expect("be_between", column="load", min_value=Decimal("0.75")),
    )
    acon["dq_specs"][0]["fail_on_error"] = False
    acon["output_specs"][0] |= {
        "location": Path("töpfe 🏺"),
        "write_type": Mode.OVERWRITE,
    }
    summary = load_data(acon=MappingProxyType(acon))
    counts = [check["unexpected_count"] for check in summary["quality"][0]["checks"]]
    assert counts == [1, 1, 2, 1, 1]
    assert summary["outputs"][0]["mode"] == "overwrite"
    assert written("kiln", "töpfe 🏺") == [1, 2, 3]


def test_a_time_keeps_its_zone():
    acon = transformed("with_expressions", cols_and_exprs={"at": "timestamp(fired_on)"})
    # In UTC this is just before the second firing.
    bound = datetime(2025, 3, 2, 8, 59, tzinfo=timezone(timedelta(hours=9)))
    args = {"input_col": "at", "increment_value": bound}
    step = {"function": "incremental_filter", "args": args}
    acon["transform_specs"][0]["transformers"].append(step)
    load_data(acon=acon)
    assert written("at") == [datetime(2025, 3, day, tzinfo=UTC) for day in (2, 9)]


def holding_itself():
    cycle = []
    cycle.append(cycle)
    return cycle


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (lambda rows: rows, "is a function.*sql_transformation"),
        (b"opal-77", "is a bytes"),
        (float("nan"), "NaN"),
        (Decimal("Infinity"), "infinite"),
        (Decimal("0.12345678901234567891"), "more digits"),
        ({1: "opal-77"}, "key of type int"),
        ({Mode.OVERWRITE: 1, "overwrite": 2}, "set twice"),
        (holding_itself(), "holds itself"),
    ],
)
def test_other_values_are_refused_by_their_place(value, message):
    with pytest.raises(InvalidAconError, match=message) as caught:
        load_data(acon={"input_specs": [{"options": value}]})
    assert str(caught.value).startswith("acon['input_specs'][0]['options']")
    assert "opal-77" not in str(caught.value)


@pytest.mark.parametrize("value", [date(2025, 3, 1), Decimal("1.50")])
def test_a_literal_does_not_change_its_type(value):
    with pytest.raises(InvalidAconError, match="with_expressions"):
        load_data(acon=transformed("with_literals", literals={"constant": value}))
