//! The present moment, counts since 1970, and moving between time zones.

use arrow::{
    array::ArrayRef,
    compute,
    datatypes::{DataType, Int64Type, TimestampMicrosecondType},
};
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{Zone, calendar::MICROS_PER_SECOND, span::in_range};
use crate::{
    Mode, cast,
    table::{
        Args, Call, Function,
        Kind::{Date, Int, Integral, Long, Numeric, Text, Timestamp},
    },
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::rewrite("current_timestamp()", "The start of the run.", |call| {
        Ok(lit(ScalarValue::TimestampMicrosecond(Some(call.settings.now), Some("UTC".into()))))
    })
    .aliases(&["now"]),
    Function::rewrite("localtimestamp()", "The start of the run, as a `timestamp_ntz`.", |call| {
        let local = call.settings.time_zone.to_local(call.settings.now);
        Ok(lit(ScalarValue::TimestampMicrosecond(Some(local), None)))
    }),
    Function::rewrite("current_date()", "The date on which the run started.", |call| {
        Ok(lit(ScalarValue::Date32(Some(call.settings.time_zone.date_of(call.settings.now)))))
    })
    .aliases(&["curdate"]),
    Function::rewrite("current_timezone()", "The session's time zone.", |call| {
        Ok(lit(call.settings.time_zone.to_string()))
    }),
    Function::fixed("unix_date(date)", "The days since 1970-01-01.", &[Date], Int, relabel)
        .never_fails(),
    Function::fixed(
        "date_from_unix_date(days)",
        "The date so many days after 1970-01-01.",
        &[Int],
        Date,
        relabel,
    )
    .never_fails(),
    Function::fixed(
        "unix_seconds(timestamp)",
        "The whole seconds since 1970.",
        &[Timestamp],
        Long,
        |args| count(args, MICROS_PER_SECOND),
    )
    .never_fails(),
    Function::fixed(
        "unix_millis(timestamp)",
        "The whole milliseconds since 1970.",
        &[Timestamp],
        Long,
        |args| count(args, 1000),
    )
    .never_fails(),
    Function::fixed(
        "unix_micros(timestamp)",
        "The microseconds since 1970.",
        &[Timestamp],
        Long,
        relabel,
    )
    .never_fails(),
    Function::new(
        "timestamp_seconds(seconds)",
        "The timestamp so many seconds after 1970.",
        resolve_seconds,
        |args| moment(args, MICROS_PER_SECOND),
    ),
    Function::fixed(
        "timestamp_millis(millis)",
        "The timestamp so many milliseconds after 1970.",
        &[Integral],
        Timestamp,
        |args| moment(args, 1000),
    ),
    Function::fixed(
        "timestamp_micros(micros)",
        "The timestamp so many microseconds after 1970.",
        &[Integral],
        Timestamp,
        |args| moment(args, 1),
    )
    .never_fails(),
    Function::new(
        "from_utc_timestamp(timestamp, zone)",
        "Shifts a timestamp by the zone's offset: from UTC's clocks to the zone's.",
        resolve_shift,
        |args| shift(args, |zone, micros| Some(zone.to_local(micros))),
    ),
    Function::new(
        "to_utc_timestamp(timestamp, zone)",
        "Shifts a timestamp back: from the zone's clocks to UTC's.",
        resolve_shift,
        |args| shift(args, Zone::to_utc),
    ),
    Function::new(
        "convert_timezone(from, to[, timestamp])",
        "What clocks show in `to` when they show a `timestamp_ntz` in `from`. With two arguments, `from` is left out and is the session's zone.",
        resolve_conversion,
        convert,
    ),
];

/// The same numbers under the result's type.
fn relabel(args: &Args) -> Result<ArrayRef> {
    Ok(compute::cast(args.raw(0)?, args.result_type)?)
}

fn count(args: &Args, unit: i64) -> Result<ArrayRef> {
    let moments = args.timestamp(0)?;
    args.map::<Int64Type>(|row| Ok(Some(moments.at(row).div_euclid(unit))))
}

fn resolve_seconds(mut call: Call) -> Result<Expr> {
    call.expect(0, Numeric)?;
    if call.data_type(0).is_integer() {
        return call.returns(types::timestamp());
    }
    // NaN and infinity give null here even in ANSI mode.
    cast(call.arg(0)?, call.data_type(0), &types::timestamp(), Mode::Legacy, call.settings)
}

fn moment(args: &Args, unit: i64) -> Result<ArrayRef> {
    let counts = args.longs(0)?;
    in_range::<TimestampMicrosecondType>(args, |row| counts.at(row).checked_mul(unit))
}

/// Reports a misspelt zone while planning.
pub(super) fn check_zone(call: &Call, index: usize) -> Result<()> {
    call.constant_text(index).map_or(Ok(()), |name| Zone::parse(&name).map(drop))
}

fn resolve_shift(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Timestamp, Text])?;
    check_zone(&call, 1)?;
    call.returns(types::timestamp())
}

fn shift(args: &Args, apply: fn(Zone, i64) -> Option<i64>) -> Result<ArrayRef> {
    let (moments, mut zones) = (args.timestamp(0)?, args.compiled(1, Zone::parse)?);
    args.map::<TimestampMicrosecondType>(|row| Ok(apply(*zones.at(row)?, moments.at(row))))
}

fn resolve_conversion(mut call: Call) -> Result<Expr> {
    if call.count() == 2 {
        let from = lit(call.settings.time_zone.to_string());
        return call.call(call.name(), vec![from, call.arg(0)?, call.arg(1)?]);
    }
    for index in 0..2 {
        call.coerce(index, &DataType::Utf8)?;
        check_zone(&call, index)?;
    }
    call.coerce(2, &types::timestamp_ntz())?;
    call.returns(types::timestamp_ntz())
}

fn convert(args: &Args) -> Result<ArrayRef> {
    let (mut from, mut to) = (args.compiled(0, Zone::parse)?, args.compiled(1, Zone::parse)?);
    let locals = args.timestamp(2)?;
    args.map::<TimestampMicrosecondType>(|row| {
        let (from, to) = (from.at(row)?, to.at(row)?);
        Ok(from.to_utc(locals.at(row)).map(|instant| to.to_local(instant)))
    })
}
