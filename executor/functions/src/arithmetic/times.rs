//! Arithmetic in which an operand is a date, a timestamp or an interval.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Date32Type, Float64Type, Int64Type, TimestampMicrosecondType},
};
use datafusion::{common::exec_err, error::Result, logical_expr::Expr};

use super::{Operation, describe, unsupported};
use crate::{
    Mode, cast,
    datetime::{
        Zone,
        calendar::MICROS_PER_DAY,
        span::{Span, Spans, in_range},
    },
    decimal::{self, Rounding},
    table::{Args, Call, Kind},
    types::{
        self, CALENDAR_INTERVAL, DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL, is_datetime,
        is_interval,
    },
};

pub(super) fn resolve(mut call: Call, operation: Operation) -> Result<Expr> {
    use DataType::{Date32, Null, Utf8};
    use Operation::{Add, Divide, IntegralDivide, Multiply, Subtract};

    put_subject_first(&mut call, operation)?;
    if call.mode() != Mode::Try {
        call.can_fail();
    }
    let (left, right) = (call.data_type(0).clone(), call.data_type(1).clone());
    let is_moment = |t: &DataType| is_datetime(t) || matches!(t, Utf8 | Null);
    match (operation, &left, &right) {
        (Add | Subtract, Date32, days) if days.is_integer() => {
            call.cast(1, &DataType::Int32)?;
            call.returns(Date32)
        }
        (Add | Subtract, Date32, &DAY_TIME_INTERVAL) => {
            call.cast(0, &types::timestamp())?;
            call.returns(types::timestamp())
        }
        (Add | Subtract, Utf8, span) if is_interval(span) => {
            call.cast(0, &types::timestamp())?;
            let settings = call.settings;
            let moved = call.returns(types::timestamp())?;
            cast(moved, &types::timestamp(), &Utf8, settings.mode(), settings)
        }
        (Add | Subtract, moment, span) if is_datetime(moment) && is_interval(span) => {
            call.returns(left)
        }
        (Add, moment, Null) if is_datetime(moment) => {
            call.cast(1, &DAY_TIME_INTERVAL)?;
            resolve(call, operation)
        }
        (Subtract, a, b) if is_moment(a) && is_moment(b) => {
            let mut moments = [a, b].into_iter().filter(|t| is_datetime(t));
            let common = moments.try_fold(Null, |a, b| types::wider(&a, b, call.settings));
            let common = common.ok_or_else(|| unsupported(&call))?;
            (0..2).try_for_each(|index| call.cast(index, &common))?;
            call.returns(if common == Date32 { DAY_INTERVAL } else { DAY_TIME_INTERVAL })
        }
        (Multiply | Divide, span, factor) if is_interval(span) && !factor.is_temporal() => {
            call.expect(1, Kind::Numeric)?;
            call.returns(if left == DAY_INTERVAL { DAY_TIME_INTERVAL } else { left })
        }
        (Add | Subtract | Divide | IntegralDivide, a, b) => {
            let common = types::wider(a, b, call.settings).filter(is_interval);
            let common = common.filter(|t| *t != CALENDAR_INTERVAL || !operation.divides());
            let common = common.ok_or_else(|| unsupported(&call))?;
            (0..2).try_for_each(|index| call.cast(index, &common))?;
            call.returns(match operation {
                Divide => DataType::Float64,
                IntegralDivide => DataType::Int64,
                _ => common,
            })
        }
        _ => Err(unsupported(&call)),
    }
}

/// `1 + date` is `date + 1`, and `2 * interval` is `interval * 2`.
fn put_subject_first(call: &mut Call, operation: Operation) -> Result<()> {
    let (left, right) = (call.data_type(0), call.data_type(1));
    let is_reversed = match operation {
        Operation::Add => {
            is_datetime(right) && !is_datetime(left)
                || is_interval(left) && *right == DataType::Utf8
        }
        Operation::Multiply => is_interval(right),
        _ => false,
    };
    if is_reversed {
        let (left, right) = (call.arg(0)?, call.arg(1)?);
        call.set(0, right)?;
        call.set(1, left)?;
    }
    Ok(())
}

pub(super) fn kernel(args: &Args, operation: Operation) -> Result<ArrayRef> {
    let (left, right) = (args.data_type(0), args.data_type(1));
    if is_datetime(right) {
        return difference(args);
    }
    if is_interval(left) && !matches!(operation, Operation::Add | Operation::Subtract) {
        return if is_interval(right) { ratio(args) } else { scaled(args, operation) };
    }
    let spans = is_interval(right).then(|| Spans::of(args, 1)).transpose()?;
    let days = right.is_integer().then(|| args.int(1)).transpose()?;
    let step = |row| {
        let span = match &spans {
            Some(spans) => spans.at(row),
            None => Span::of_days(days?.at(row).into()),
        };
        if operation == Operation::Add { Some(span) } else { span.negated() }
    };
    match left {
        DataType::Date32 => moved_dates(args, step),
        DataType::Timestamp(..) => {
            let (starts, zone) = (args.timestamp(0)?, Zone::of(left, args.settings));
            in_range::<TimestampMicrosecondType>(args, |row| {
                step(row)?.after_timestamp(starts.at(row), zone)
            })
        }
        _ => {
            let starts = Spans::of(args, 0)?;
            Span::map(args, |row| starts.at(row).plus(step(row)?))
        }
    }
}

fn moved_dates(args: &Args, step: impl Fn(usize) -> Option<Span>) -> Result<ArrayRef> {
    let starts = args.date(0)?;
    args.map::<Date32Type>(|row| {
        let end = match step(row) {
            Some(span) if span.micros != 0 && args.mode != Mode::Legacy => {
                let sum = || describe(args, row);
                return args.invalid(|| {
                    format!("{} is no whole date; cast the date to a timestamp", sum())
                });
            }
            span => span.and_then(|span| {
                let days = span.days + span.micros.div_euclid(MICROS_PER_DAY);
                Span { days, ..span }.after_date(starts.at(row))
            }),
        };
        end.map_or_else(|| args.out_of_range(), |end| Ok(Some(end)))
    })
}

/// Between timestamps it is what the clocks show that counts, not the time elapsed.
fn difference(args: &Args) -> Result<ArrayRef> {
    if *args.result_type == DAY_INTERVAL {
        let (ends, starts) = (args.date(0)?, args.date(1)?);
        let days = |row| i64::from(ends.at(row)) - i64::from(starts.at(row));
        return Span::map(args, |row| Some(Span::of_days(days(row))));
    }
    let (ends, starts) = (args.timestamp(0)?, args.timestamp(1)?);
    let zone = Zone::of(args.data_type(0), args.settings);
    Span::map(args, |row| {
        zone.to_local(ends.at(row)).checked_sub(zone.to_local(starts.at(row))).map(Span::of_micros)
    })
}

/// An interval in its one unit: months or microseconds.
fn length(span: Span) -> Option<i64> {
    span.total_micros()?.checked_add(span.months)
}

fn ratio(args: &Args) -> Result<ArrayRef> {
    let (dividends, divisors) = (Spans::of(args, 0)?, Spans::of(args, 1)?);
    let lengths = |row| match length(dividends.at(row)).zip(length(divisors.at(row))) {
        Some((_, 0)) => by_zero(args, row),
        Some(lengths) => Ok(Some(lengths)),
        None => args.out_of_range(),
    };
    if *args.result_type == DataType::Int64 {
        return args.map::<Int64Type>(|row| Ok(lengths(row)?.map(|(a, b)| a.wrapping_div(b))));
    }
    args.map::<Float64Type>(|row| Ok(lengths(row)?.map(|(a, b)| a as f64 / b as f64)))
}

/// An interval times or over a number, rounded half up to its unit.
fn scaled(args: &Args, operation: Operation) -> Result<ArrayRef> {
    let (spans, factors) = (Spans::of(args, 0)?, args.doubles(1)?);
    let divides = operation == Operation::Divide;
    let nulls = args.nulls();
    let is_zero =
        |row: &usize| factors.at(*row) == 0.0 && nulls.as_ref().is_none_or(|n| n.is_valid(*row));
    if let Some(row) = (0..args.rows).find(|row| divides && is_zero(row)) {
        by_zero::<()>(args, row)?;
    }
    let apply = |count: f64, factor: f64| if divides { count / factor } else { count * factor };
    let whole = |value: f64| (value.abs() < i64::MAX as f64).then_some(value as i64);
    Span::map(args, |row| {
        let (span, factor) = (spans.at(row), factors.at(row));
        if *args.result_type == CALENDAR_INTERVAL {
            let [months, days, micros] =
                [span.months, span.days, span.micros].map(|n| apply(n as f64, factor));
            let micros = whole((micros + days.fract() * MICROS_PER_DAY as f64).round())?;
            return Some(Span { months: whole(months)?, days: whole(days)?, micros });
        }
        let count = length(span)?;
        // Beyond 285 years a double cannot hold every microsecond, so whole factors stay integers.
        let count = match whole(factor).filter(|whole| *whole as f64 == factor) {
            Some(0) if divides => return None,
            Some(by) if divides => {
                decimal::divide(count.into(), by.into(), Rounding::HalfUp).try_into().ok()?
            }
            Some(by) => count.checked_mul(by)?,
            None => whole(apply(count as f64, factor).round())?,
        };
        Some(if *args.result_type == YEAR_MONTH_INTERVAL {
            Span::of_months(count)
        } else {
            Span::of_micros(count)
        })
    })
}

/// Unlike a number, an interval over zero is an error even with ANSI off.
fn by_zero<T>(args: &Args, row: usize) -> Result<Option<T>> {
    match args.mode {
        Mode::Try => Ok(None),
        _ => exec_err!(
            "division by zero in {}; use try_divide to get null instead",
            describe(args, row)
        ),
    }
}
