//! Functions that read or write dates and timestamps with a pattern.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Date32Type, Int64Type, TimestampMicrosecondType},
};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{Pattern, calendar::MICROS_PER_SECOND};
use crate::{
    Mode, cast,
    casts::show,
    table::{Args, Call, Function, Kind},
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    reading("to_date(value[, pattern])", "Reads a date with a pattern, or else as `CAST` does."),
    reading("try_to_date(value[, pattern])", "`to_date`, or null if the text is malformed.").trying(),
    reading("to_timestamp(value[, pattern])", "Reads a timestamp with a pattern, or else as `CAST` does.")
        .aliases(&["to_timestamp_ltz"]),
    reading("try_to_timestamp(value[, pattern])", "`to_timestamp`, or null if the text is malformed.")
        .trying(),
    reading("to_timestamp_ntz(value[, pattern])", "`to_timestamp` for a `timestamp_ntz`."),
    Function::new(
        "unix_timestamp([value[, pattern]])",
        "The seconds since 1970 of a date, a timestamp, text (`yyyy-MM-dd HH:mm:ss`) or the run's start.",
        resolve_unix_timestamp,
        unix_timestamp,
    )
    .never_fails()
    .aliases(&["to_unix_timestamp"]),
    Function::new("date_format(timestamp, pattern)", "Writes a timestamp with a pattern.", resolve_format, write),
    Function::rewrite(
        "from_unixtime(seconds[, pattern])",
        "Writes seconds since 1970 with a pattern (`yyyy-MM-dd HH:mm:ss`).",
        from_unixtime,
    ),
];

const DEFAULT_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

const fn reading(usage: &'static str, about: &'static str) -> Function {
    Function::new(usage, about, resolve_read, read)
}

fn resolve_read(mut call: Call) -> Result<Expr> {
    let result = match call.name() {
        "to_date" | "try_to_date" => DataType::Date32,
        "to_timestamp_ntz" => types::timestamp_ntz(),
        _ => types::timestamp(),
    };
    let is_seconds =
        call.count() == 1 && call.data_type(0).is_numeric() && result == types::timestamp();
    if !is_seconds && !types::is_datetime(call.data_type(0)) {
        call.expect_all(&[Kind::Text])?;
    }
    if call.count() == 1 || *call.data_type(0) != DataType::Utf8 {
        return cast(call.arg(0)?, call.data_type(0), &result, call.mode(), call.settings);
    }
    let pattern =
        call.constant_text(1).map(|pattern| Pattern::for_parsing(&pattern)).transpose()?;
    if pattern.is_some() && call.mode() != Mode::Ansi {
        call.never_fails();
    }
    call.returns(result)
}

fn read(args: &Args) -> Result<ArrayRef> {
    let (texts, mut patterns) = (args.text(0)?, args.compiled(1, Pattern::for_parsing)?);
    let zone = args.settings.time_zone;
    let is_local = *args.result_type == types::timestamp_ntz();
    let mut micros = |row| {
        let (text, pattern) = (texts.at(row), patterns.at(row)?);
        let micros = if is_local {
            pattern.parse_timestamp_ntz(text)
        } else {
            pattern.parse_timestamp(text, zone)
        };
        micros.map_or_else(|| malformed(args, row, pattern), |micros| Ok(Some(micros)))
    };
    match args.result_type {
        DataType::Date32 => {
            args.map::<Date32Type>(|row| Ok(micros(row)?.map(|at| zone.date_of(at))))
        }
        _ => args.map::<TimestampMicrosecondType>(micros),
    }
}

#[cold]
fn malformed(args: &Args, row: usize, pattern: &Pattern) -> Result<Option<i64>> {
    args.invalid(|| {
        let text = args.array(0).map(|texts| show(&texts, row, args.settings)).unwrap_or_default();
        let instead =
            if *args.result_type == DataType::Date32 { "try_to_date" } else { "try_to_timestamp" };
        format!(
            "cannot read {text} as a {} with the pattern `{}`; use {instead} to get null instead",
            types::name(args.result_type),
            pattern.as_str()
        )
    })
}

fn resolve_unix_timestamp(mut call: Call) -> Result<Expr> {
    if call.count() == 0 {
        return Ok(lit(call.settings.now / MICROS_PER_SECOND));
    }
    // Spark takes a timestamp without zone to be in UTC here.
    if *call.data_type(0) != types::timestamp_ntz() {
        call.set(0, call.call("to_timestamp", vec![call.arg(0)?, pattern_or_default(&call)?])?)?;
    }
    call.truncate(1);
    call.returns(DataType::Int64)
}

/// Unlike `unix_seconds` and a cast, this rounds towards 1970.
fn unix_timestamp(args: &Args) -> Result<ArrayRef> {
    let moments = args.timestamp(0)?;
    args.map::<Int64Type>(|row| Ok(Some(moments.at(row) / MICROS_PER_SECOND)))
}

fn from_unixtime(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Long)?;
    call.cast(0, &types::timestamp())?;
    call.call("date_format", vec![call.arg(0)?, pattern_or_default(&call)?])
}

fn pattern_or_default(call: &Call) -> Result<Expr> {
    if call.count() > 1 { call.arg(1) } else { Ok(lit(DEFAULT_PATTERN)) }
}

fn resolve_format(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Kind::Timestamp, Kind::Text])?;
    if let Some(pattern) = call.constant_text(1) {
        Pattern::for_formatting(&pattern)?;
        call.never_fails();
    }
    call.returns(DataType::Utf8)
}

fn write(args: &Args) -> Result<ArrayRef> {
    let (moments, mut patterns) = (args.timestamp(0)?, args.compiled(1, Pattern::for_formatting)?);
    args.map_text(|row, out| {
        patterns.at(row)?.format_timestamp(moments.at(row), args.settings.time_zone, out);
        Ok(true)
    })
}
