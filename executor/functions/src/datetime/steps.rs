//! Moving dates and timestamps, and measuring between them.

use arrow::{
    array::ArrayRef,
    datatypes::{
        DataType, Date32Type, Float64Type, Int32Type, Int64Type, TimestampMicrosecondType,
    },
};
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
    logical_expr::Expr,
};

use super::{
    Zone,
    calendar::{self, Civil, MICROS_PER_DAY, MICROS_PER_SECOND, WEEKDAYS, weekday},
    span::{Span, in_range},
};
use crate::table::{
    Args, Call, Function,
    Kind::{AnyTimestamp, Bool, Date, Double, Int, Long, Text, Timestamp},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new(
        "date_add(date, days[, timestamp])",
        "The date so many days later. With three arguments, `timestampadd`.",
        resolve_date_add,
        |args| add_days(args, 1),
    )
    .aliases(&["dateadd"])
    .never_fails(),
    Function::fixed("date_sub(date, days)", "The date so many days earlier.", &[Date, Int], Date, |args| {
        add_days(args, -1)
    })
    .never_fails(),
    Function::new(
        "datediff(end, start[, timestamp])",
        "The days from `start` to `end`. With three arguments, `timestampdiff`.",
        resolve_datediff,
        datediff,
    )
    .aliases(&["date_diff"])
    .never_fails(),
    Function::fixed(
        "add_months(date, months)",
        "The same day so many months later, or that month's last.",
        &[Date, Int],
        Date,
        add_months,
    ),
    Function::fixed(
        "months_between(end, start[, round])",
        "The months from `start` to `end`, with 31 days to a part of one; 8 digits unless `round` is false.",
        &[Timestamp, Timestamp, Bool],
        Double,
        months_between,
    )
    .never_fails(),
    Function::fixed("last_day(date)", "The last day of the month.", &[Date], Date, last_day).never_fails(),
    Function::fixed(
        "next_day(date, weekday)",
        "The first later date that is a `'MO'`, `'TUE'`, `'Wednesday'`…",
        &[Date, Text],
        Date,
        next_day,
    )
    .fails_only_in_ansi(),
    Function::new(
        "timestampadd(unit, count, timestamp)",
        "Adds so many of a unit from MICROSECOND to YEAR.",
        resolve_timestampadd,
        timestampadd,
    ),
    Function::new(
        "timestampdiff(unit, start, end)",
        "The whole units from `start` to `end`, by the clocks of the session's time zone.",
        resolve_timestampdiff,
        timestampdiff,
    )
    .aliases(&["timediff"])
    .never_fails(),
];

fn resolve_date_add(mut call: Call) -> Result<Expr> {
    if call.count() == 3 {
        return call.call("timestampadd", call.args());
    }
    call.expect_all(&[Date, Int])?;
    call.returns(DataType::Date32)
}

fn add_days(args: &Args, direction: i32) -> Result<ArrayRef> {
    let (dates, days) = (args.date(0)?, args.int(1)?);
    args.map::<Date32Type>(|row| {
        Ok(Some(dates.at(row).wrapping_add(days.at(row).wrapping_mul(direction))))
    })
}

fn resolve_datediff(mut call: Call) -> Result<Expr> {
    if call.count() == 3 {
        return call.call("timestampdiff", call.args());
    }
    call.expect_all(&[Date])?;
    call.returns(DataType::Int32)
}

fn datediff(args: &Args) -> Result<ArrayRef> {
    let (ends, starts) = (args.date(0)?, args.date(1)?);
    args.map::<Int32Type>(|row| Ok(Some(ends.at(row).wrapping_sub(starts.at(row)))))
}

fn add_months(args: &Args) -> Result<ArrayRef> {
    let (dates, months) = (args.date(0)?, args.int(1)?);
    in_range::<Date32Type>(args, |row| calendar::add_months(dates.at(row), months.at(row).into()))
}

fn months_between(args: &Args) -> Result<ArrayRef> {
    const SECONDS_PER_DAY: i64 = MICROS_PER_DAY / MICROS_PER_SECOND;
    let (ends, starts, zone) = (args.timestamp(0)?, args.timestamp(1)?, args.settings.time_zone);
    let rounds = (args.count() > 2).then(|| args.boolean(2)).transpose()?;
    let split = |micros: i64| {
        let (days, date) = (zone.date_of(micros), Civil::of(zone.date_of(micros)));
        let seconds = (micros - zone.start_of(days).unwrap_or(micros)) / MICROS_PER_SECOND;
        (date, i64::from(date.day) * SECONDS_PER_DAY + seconds)
    };
    args.map::<Float64Type>(|row| {
        let ((end, end_second), (start, start_second)) =
            (split(ends.at(row)), split(starts.at(row)));
        let months = (end.months() - start.months()) as f64;
        if end.day == start.day || [end, start].iter().all(|date| date.day == date.days_in_month())
        {
            return Ok(Some(months));
        }
        let months = months + (end_second - start_second) as f64 / (31 * SECONDS_PER_DAY) as f64;
        let is_rounded = rounds.is_none_or(|rounds| rounds.at(row));
        Ok(Some(if is_rounded { (months * 1e8 + 0.5).floor() / 1e8 } else { months }))
    })
}

fn last_day(args: &Args) -> Result<ArrayRef> {
    let dates = args.date(0)?;
    args.map::<Date32Type>(|row| {
        let date = Civil::of(dates.at(row));
        Ok(Civil { day: date.days_in_month(), ..date }.days())
    })
}

fn next_day(args: &Args) -> Result<ArrayRef> {
    let (dates, names) = (args.date(0)?, args.text(1)?);
    let mut weekdays = args.compiled(1, |name| {
        let matches = |full: &&str| {
            [&full[..2], &full[..3], full].iter().any(|n| n.eq_ignore_ascii_case(name))
        };
        Ok(WEEKDAYS.iter().position(matches))
    })?;
    args.map::<Date32Type>(|row| match *weekdays.at(row)? {
        Some(wanted) => {
            let ahead = (wanted as i32 + 6 - weekday(dates.at(row)) as i32) % 7 + 1;
            Ok(dates.at(row).checked_add(ahead))
        }
        None => args.invalid(|| {
            format!("next_day knows no weekday '{}'; write it like 'Mon'", names.at(row))
        }),
    })
}

#[derive(Clone, Copy)]
enum Unit {
    Micros(i64),
    Months(i64),
}

fn unit(name: &str) -> Result<Unit> {
    Ok(match name.to_ascii_uppercase().as_str() {
        "MICROSECOND" => Unit::Micros(1),
        "MILLISECOND" => Unit::Micros(1000),
        "SECOND" => Unit::Micros(MICROS_PER_SECOND),
        "MINUTE" => Unit::Micros(60 * MICROS_PER_SECOND),
        "HOUR" => Unit::Micros(3600 * MICROS_PER_SECOND),
        "DAY" | "DAYOFYEAR" => Unit::Micros(MICROS_PER_DAY),
        "WEEK" => Unit::Micros(7 * MICROS_PER_DAY),
        "MONTH" => Unit::Months(1),
        "QUARTER" => Unit::Months(3),
        "YEAR" => Unit::Months(12),
        _ => {
            return plan_err!(
                "`{name}` is no unit of time; use YEAR, QUARTER, MONTH, WEEK, DAY, HOUR, MINUTE, \
                 SECOND, MILLISECOND or MICROSECOND"
            );
        }
    })
}

fn check_unit(call: &Call) -> Result<Unit> {
    let missing = || plan_datafusion_err!("`{}` starts with a unit, such as DAY", call.name());
    unit(&call.constant_text(0).ok_or_else(missing)?)
}

fn resolve_timestampadd(mut call: Call) -> Result<Expr> {
    check_unit(&call)?;
    call.expect_all(&[Text, Long, AnyTimestamp])?;
    let result = call.data_type(2).clone();
    call.returns(result)
}

fn timestampadd(args: &Args) -> Result<ArrayRef> {
    let (unit, counts, starts) = (unit(args.text(0)?.at(0))?, args.long(1)?, args.timestamp(2)?);
    let zone = Zone::of(args.result_type, args.settings);
    in_range::<TimestampMicrosecondType>(args, |row| {
        let span = match unit {
            // Unlike in an interval, 24 hours are elapsed time here and not a calendar day.
            Unit::Micros(size @ ..MICROS_PER_DAY) => {
                Span { micros: counts.at(row).checked_mul(size)?, ..Span::default() }
            }
            Unit::Micros(size) => Span::of_micros(counts.at(row).checked_mul(size)?),
            Unit::Months(size) => Span::of_months(counts.at(row).checked_mul(size)?),
        };
        span.after_timestamp(starts.at(row), zone)
    })
}

fn resolve_timestampdiff(mut call: Call) -> Result<Expr> {
    check_unit(&call)?;
    call.expect_all(&[Text, Timestamp])?;
    call.returns(DataType::Int64)
}

fn timestampdiff(args: &Args) -> Result<ArrayRef> {
    let (unit, starts, ends) = (unit(args.text(0)?.at(0))?, args.timestamp(1)?, args.timestamp(2)?);
    let zone = args.settings.time_zone;
    args.map::<Int64Type>(|row| {
        let (start, end) = (zone.to_local(starts.at(row)), zone.to_local(ends.at(row)));
        Ok(Some(match unit {
            Unit::Micros(size) => end.saturating_sub(start) / size,
            Unit::Months(size) => whole_months(start, end) / size,
        }))
    })
}

/// Java's count: a month is whole once its day and time come round again.
fn whole_months(start: i64, end: i64) -> i64 {
    let first_day = start.div_euclid(MICROS_PER_DAY);
    let last_day = first_day + end.saturating_sub(start) / MICROS_PER_DAY;
    let [first, last] = [first_day, last_day].map(|days| {
        let date = Civil::of(days as i32);
        date.months() * 32 + i64::from(date.day)
    });
    (last - first) / 32
}
