//! Row checks that keep numbers, dates, timestamps and lengths within bounds.

use arrow::datatypes::DataType;
use datafusion::{
    common::DFSchema,
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_acon::{Kind, Node, Problems};
use lhe_functions::{Mode, Settings, call, cast, constant, types};
use lhe_sql::literal;
use serde_json::Value as Json;

use super::{COLUMNS, at_least, column, columns, require_order, whole, whole_range};
use crate::{
    expectations::{
        Arguments, Entry, Fault,
        Level::RowCheck,
        Parameter, Scope,
        parameters::{COLUMN, list_of, number, typed},
    },
    model::{Check, combine},
};

const MIN_NUMBER: Parameter = Parameter::required("min-value", Kind::Number, number, LOWER);
const MAX_NUMBER: Parameter = Parameter::required("max-value", Kind::Number, number, UPPER);
const MIN_TIME: Parameter = Parameter::required("min-value", Kind::Text, typed::<String>, LOWER);
const MAX_TIME: Parameter = Parameter::required("max-value", Kind::Text, typed::<String>, UPPER);
const MIN_LENGTH: Parameter = whole("min-length", "The lower bound, at least 1.");
const MAX_LENGTH: Parameter = whole("max-length", "The upper bound, at least 1.");
const LOWER: &str = "The lower bound.";
const UPPER: &str = "The upper bound.";

const fn inclusive(default: &'static str) -> Parameter {
    Parameter::switch("inclusive", default, "Whether the bound itself passes.")
}

const fn inclusive_ends(default: &'static str) -> Parameter {
    let about = "Whether the lower and the upper bound themselves pass.";
    Parameter::with_default("inclusive", Kind::List, two_flags, default, about)
}

const OPEN: Parameter = inclusive("false");
const OPEN_ENDS: Parameter = inclusive_ends("[false, false]");

const NUMBERS: &str = "A row fails if any of the columns is out of bounds. A null is undecided.";
const DATES: &str =
    "A row fails if any of the columns, cast to a date, is out of bounds. A null is undecided.";
const TIMESTAMPS: &str = "A row fails if any of the columns, cast to a timestamp, is out of \
                          bounds. A null is undecided.";
const LENGTHS: &str = "A row fails if the number of characters is out of bounds. A null passes.";

const fn of_numbers(name: &'static str, parameters: &'static [Parameter]) -> Entry {
    Entry::new(name, RowCheck, NUMBERS, parameters, |scope| values(scope, None))
        .validated_by(|arguments| valid_bounds(arguments, None))
}

const fn of_dates(name: &'static str, parameters: &'static [Parameter]) -> Entry {
    Entry::new(name, RowCheck, DATES, parameters, |scope| values(scope, Some(DataType::Date32)))
        .validated_by(|arguments| valid_bounds(arguments, Some(DataType::Date32)))
}

const fn of_timestamps(name: &'static str, parameters: &'static [Parameter]) -> Entry {
    Entry::new(name, RowCheck, TIMESTAMPS, parameters, |scope| {
        values(scope, Some(types::timestamp()))
    })
    .validated_by(|arguments| valid_bounds(arguments, Some(types::timestamp())))
}

const fn of_lengths(name: &'static str, parameters: &'static [Parameter]) -> Entry {
    Entry::new(name, RowCheck, LENGTHS, parameters, |scope| {
        let length = scope.call("length", [column(scope)?])?;
        scope.fails_when(is_outside(scope, length, "length")?.is_true())
    })
}

pub(super) const ENTRIES: &[Entry] = &[
    of_numbers("numeric-min-check", &[COLUMNS, MIN_NUMBER, OPEN]),
    of_numbers("numeric-max-check", &[COLUMNS, MAX_NUMBER, OPEN]),
    of_numbers("numeric-between-check", &[COLUMNS, MIN_NUMBER, MAX_NUMBER, OPEN_ENDS]),
    of_dates("date-min-check", &[COLUMNS, MIN_TIME, OPEN]),
    of_dates("date-max-check", &[COLUMNS, MAX_TIME, OPEN]),
    of_dates("date-between-check", &[COLUMNS, MIN_TIME, MAX_TIME, OPEN_ENDS]),
    of_timestamps("timestamp-min-check", &[COLUMNS, MIN_TIME, OPEN]),
    of_timestamps("timestamp-max-check", &[COLUMNS, MAX_TIME, OPEN]),
    of_timestamps("timestamp-between-check", &[COLUMNS, MIN_TIME, MAX_TIME, OPEN_ENDS]),
    of_lengths("string-min-length-check", &[COLUMN, MIN_LENGTH, inclusive("true")])
        .validated_by(|arguments| at_least(arguments, "min-length", 1)),
    of_lengths("string-max-length-check", &[COLUMN, MAX_LENGTH, inclusive("true")])
        .validated_by(|arguments| at_least(arguments, "max-length", 1)),
    of_lengths(
        "string-length-between-check",
        &[COLUMN, MIN_LENGTH, MAX_LENGTH, inclusive_ends("[true, true]")],
    )
    .validated_by(|arguments| whole_range(arguments, "length", 1)),
];

fn two_flags(node: &Node, problems: &mut Problems) -> Option<Json> {
    if node.items().len() != 2 {
        return node.mismatch("two booleans for `inclusive`, such as [true, false]", problems);
    }
    list_of(node, problems, typed::<bool>)
}

fn values(scope: &Scope, cast_to: Option<DataType>) -> Result<Check> {
    let offences = columns(scope)?.into_iter().map(|value| match &cast_to {
        Some(data_type) => is_outside(scope, scope.cast(value, data_type)?, "value"),
        None => is_outside(scope, value, "value"),
    });
    scope.fails_when(combine(offences.collect::<Result<_>>()?, Expr::or, false))
}

/// Whether `value` breaks `min-NOUN` or `max-NOUN`.
fn is_outside(scope: &Scope, value: Expr, noun: &str) -> Result<Expr> {
    let mut breaks = Vec::new();
    for (index, (end, beyond)) in [("min", "<"), ("max", ">")].into_iter().enumerate() {
        let bound = scope.arguments.get(&format!("{end}-{noun}"));
        if !bound.is_null() {
            let inclusive = scope.arguments.get("inclusive");
            let or_equal = if inclusive.get(index).unwrap_or(inclusive) == true { "" } else { "=" };
            let operator = format!("{beyond}{or_equal}");
            breaks.push(scope.call(&operator, [value.clone(), literal(bound)?])?);
        }
    }
    Ok(combine(breaks, Expr::or, false))
}

fn valid_bounds(arguments: &Arguments, cast_to: Option<DataType>) -> Result<(), Fault> {
    let settings = Settings::default();
    let mut bounds = Vec::new();
    for name in ["min-value", "max-value"].into_iter().filter(|name| arguments.has(name)) {
        let written = arguments.get(name);
        let bound = literal(written).and_then(|bound| match &cast_to {
            Some(to) => cast(bound, &DataType::Utf8, to, Mode::Try, &settings),
            None => Ok(bound),
        });
        match bound.ok().and_then(|bound| constant(&bound)).filter(|bound| !bound.is_null()) {
            Some(bound) => bounds.push(lit(bound)),
            None => {
                let kind = cast_to.as_ref().map_or("number".to_owned(), types::name);
                return Fault::at(name, format!("`{name}` must be a {kind}, but is {written}"));
            }
        }
    }
    if bounds.len() < 2 {
        return Ok(());
    }
    let in_order = call("<=", bounds, &DFSchema::empty(), &settings).ok();
    require_order(arguments, "value", in_order.as_ref().and_then(constant) == Some(true.into()))
}
