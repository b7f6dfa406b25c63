//! Dates, timestamps and intervals from their fields.

use arrow::{
    array::{ArrayRef, Int32Array},
    datatypes::{DataType, Date32Type, TimestampMicrosecondType},
};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{
    Zone,
    calendar::{Civil, MICROS_PER_SECOND, Time},
    epochs::check_zone,
    span::Span,
};
use crate::{
    casts::show,
    table::{
        Args, Call, Function,
        Kind::{Date, Int, Text},
        Values,
    },
    types::{self, CALENDAR_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed(
        "make_date(year, month, day)",
        "A date from its fields.",
        &[Int],
        Date,
        make_date,
    )
    .fails_only_in_ansi(),
    timestamp(
        "make_timestamp(year, month, day, hour, minute, second[, zone])",
        "A timestamp from its fields, in a zone or the session's.",
    )
    .aliases(&["make_timestamp_ltz"]),
    timestamp(
        "try_make_timestamp(year, month, day, hour, minute, second[, zone])",
        "`make_timestamp`, or null if there is no such time.",
    )
    .aliases(&["try_make_timestamp_ltz"])
    .trying(),
    timestamp(
        "make_timestamp_ntz(year, month, day, hour, minute, second)",
        "A `timestamp_ntz` from its fields.",
    ),
    timestamp(
        "try_make_timestamp_ntz(year, month, day, hour, minute, second)",
        "`make_timestamp_ntz`, or null if there is no such time.",
    )
    .trying(),
    Function::new(
        "make_interval([years[, months[, weeks[, days[, hours[, minutes[, seconds]]]]]]])",
        "An interval of months, days and a time.",
        |call| resolve_interval(call, 6, CALENDAR_INTERVAL),
        make_interval,
    ),
    Function::new(
        "make_dt_interval([days[, hours[, minutes[, seconds]]]])",
        "An `interval day to second`.",
        |call| resolve_interval(call, 3, DAY_TIME_INTERVAL),
        make_day_time,
    ),
    Function::new(
        "make_ym_interval([years[, months]])",
        "An `interval year to month`.",
        |call| resolve_interval(call, 2, YEAR_MONTH_INTERVAL),
        make_year_month,
    ),
];

/// Unscaled, these are microseconds.
const SECONDS: DataType = DataType::Decimal128(18, 6);
const MINUTE: i64 = 60 * MICROS_PER_SECOND;

const fn timestamp(usage: &'static str, about: &'static str) -> Function {
    Function::new(usage, about, resolve_timestamp, make_timestamp)
}

/// The leading arguments, which are all of type `int`.
struct Fields<'a>(Vec<Values<'a, Int32Array>>);

impl<'a> Fields<'a> {
    fn of(args: &Args<'a>, count: usize) -> Result<Self> {
        (0..count).map(|index| args.int(index)).collect::<Result<_>>().map(Self)
    }

    fn at<const N: usize>(&self, row: usize) -> [i32; N] {
        std::array::from_fn(|index| self.0[index].at(row))
    }
}

fn days(year: i32, month: i32, day: i32) -> Option<i32> {
    Civil { year, month: month.try_into().ok()?, day: day.try_into().ok()? }.days()
}

#[cold]
fn no_such<T>(args: &Args, row: usize) -> Result<Option<T>> {
    args.invalid(|| {
        let arrays = args.arrays().unwrap_or_default();
        let fields: Vec<_> = arrays.iter().map(|array| show(array, row, args.settings)).collect();
        let (name, result) = (args.name, types::name(args.result_type));
        format!("{name}({}) is no {result}; check the fields first", fields.join(", "))
    })
}

fn make_date(args: &Args) -> Result<ArrayRef> {
    let fields = Fields::of(args, 3)?;
    args.map::<Date32Type>(|row| {
        let [year, month, day] = fields.at(row);
        days(year, month, day).map_or_else(|| no_such(args, row), |days| Ok(Some(days)))
    })
}

fn resolve_timestamp(mut call: Call) -> Result<Expr> {
    (0..5).try_for_each(|index| call.expect(index, Int))?;
    call.coerce(5, &SECONDS)?;
    call.expect(6, Text)?;
    check_zone(&call, 6)?;
    let is_local = call.name().ends_with("_ntz");
    call.returns(if is_local { types::timestamp_ntz() } else { types::timestamp() })
}

fn make_timestamp(args: &Args) -> Result<ArrayRef> {
    let (fields, seconds) = (Fields::of(args, 5)?, args.decimal(5)?);
    let mut zones = (args.count() > 6).then(|| args.compiled(6, Zone::parse)).transpose()?;
    let local = |row| {
        let [year, month, day, hour, minute] = fields.at(row);
        // Exactly 60 seconds are allowed, and start the next minute.
        let micros = Some(seconds.at(row) as i64).filter(|micros| (0..=MINUTE).contains(micros))?;
        let time = Time {
            hour: hour.try_into().ok()?,
            minute: minute.try_into().ok()?,
            ..Time::default()
        };
        time.on(days(year, month, day)?)?.checked_add(micros)
    };
    args.map::<TimestampMicrosecondType>(|row| {
        let zone = match &mut zones {
            Some(zones) => *zones.at(row)?,
            None => Zone::of(args.result_type, args.settings),
        };
        local(row)
            .and_then(|local| zone.to_utc(local))
            .map_or_else(|| no_such(args, row), |at| Ok(Some(at)))
    })
}

/// Fills in zeros for what is left out: `integers` fields, and seconds if the type has them.
fn resolve_interval(mut call: Call, integers: usize, result: DataType) -> Result<Expr> {
    for index in 0..integers + usize::from(result != YEAR_MONTH_INTERVAL) {
        if index == call.count() {
            call.set(index, lit(0))?;
        }
        call.coerce(index, if index < integers { &DataType::Int32 } else { &SECONDS })?;
    }
    call.returns(result)
}

fn time(hours: i64, minutes: i64, micros: i128) -> Option<i64> {
    (hours * 60 + minutes).checked_mul(MINUTE)?.checked_add(micros as i64)
}

fn make_interval(args: &Args) -> Result<ArrayRef> {
    let (fields, seconds) = (Fields::of(args, 6)?, args.decimal(6)?);
    Span::map(args, |row| {
        let [years, months, weeks, days, hours, minutes] = fields.at(row).map(i64::from);
        let micros = time(hours, minutes, seconds.at(row))?;
        Some(Span { months: years * 12 + months, days: weeks * 7 + days, micros })
    })
}

fn make_day_time(args: &Args) -> Result<ArrayRef> {
    let (fields, seconds) = (Fields::of(args, 3)?, args.decimal(3)?);
    Span::map(args, |row| {
        let [days, hours, minutes] = fields.at(row).map(i64::from);
        Some(Span { months: 0, days, micros: time(hours, minutes, seconds.at(row))? })
    })
}

fn make_year_month(args: &Args) -> Result<ArrayRef> {
    let fields = Fields::of(args, 2)?;
    Span::map(args, |row| {
        let [years, months] = fields.at(row).map(i64::from);
        Some(Span::of_months(years * 12 + months))
    })
}
