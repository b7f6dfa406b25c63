//! The fields of dates, timestamps and intervals.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Decimal128Type, Int32Type, Int64Type},
};
use datafusion::{
    common::{ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{
    Zone,
    calendar::{Civil, MICROS_PER_SECOND, MONTHS, Time, WEEKDAYS, weekday},
    span::Spans,
};
use crate::{
    table::{
        Args, Call, Function, Kernel,
        Kind::{AnyTimestamp, Date, Int, Text},
    },
    types::{self, CALENDAR_INTERVAL, YEAR_MONTH_INTERVAL},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    of_date("year(date)", "The year.", |a| dates(a, |days| Civil::of(days).year)),
    of_date("quarter(date)", "The quarter, from 1 to 4.", |a| {
        dates(a, |d| Civil::of(d).quarter() as i32)
    }),
    of_date("month(date)", "The month, from 1 to 12.", |a| dates(a, |d| Civil::of(d).month as i32)),
    of_date("day(date)", "The day of the month.", |a| dates(a, |d| Civil::of(d).day as i32))
        .aliases(&["dayofmonth"]),
    of_date("dayofyear(date)", "The day of the year, from 1.", |a| {
        dates(a, |days| Civil::of(days).day_of_year() as i32)
    }),
    of_date("dayofweek(date)", "1 for Sunday to 7 for Saturday.", |a| {
        dates(a, |days| (weekday(days) as i32 + 1) % 7 + 1)
    }),
    of_date("weekday(date)", "0 for Monday to 6 for Sunday.", |a| dates(a, |d| weekday(d) as i32)),
    of_date("weekofyear(date)", "The ISO week, from 1 to 53.", |a| {
        dates(a, |days| thursday(days).day_of_year().div_ceil(7) as i32)
    }),
    of_date("year_of_week(date)", "", |a| dates(a, |days| thursday(days).year)).internal(),
    of_date("iso_day_of_week(date)", "", |a| dates(a, |d| weekday(d) as i32 + 1)).internal(),
    Function::fixed("dayname(date)", "`Mon` to `Sun`.", &[Date], Text, |a| {
        names(a, |days| WEEKDAYS[weekday(days) as usize])
    })
    .never_fails(),
    Function::fixed("monthname(date)", "`Jan` to `Dec`.", &[Date], Text, |a| {
        names(a, |days| MONTHS[Civil::of(days).month as usize - 1])
    })
    .never_fails(),
    of_time("hour(timestamp)", "The hour, from 0 to 23.", |a| times(a, |time| time.hour)),
    of_time("minute(timestamp)", "The minute.", |a| times(a, |time| time.minute)),
    of_time("second(timestamp)", "The whole second.", |a| times(a, |time| time.second)),
    Function::new(
        "date_part(field, source)",
        "`extract(field FROM source)`: YEAR, YEAROFWEEK, QUARTER, MONTH, WEEK, DAY, DOW, DOW_ISO, \
         DOY, HOUR, MINUTE or SECOND (with its fraction) of a date, timestamp or interval.",
        resolve_part,
        part,
    )
    .aliases(&["datepart", "extract"])
    .never_fails(),
];

const SECONDS: DataType = DataType::Decimal128(8, 6);

const fn of_date(usage: &'static str, about: &'static str, kernel: Kernel) -> Function {
    Function::fixed(usage, about, &[Date], Int, kernel).never_fails()
}

const fn of_time(usage: &'static str, about: &'static str, kernel: Kernel) -> Function {
    Function::fixed(usage, about, &[AnyTimestamp], Int, kernel).never_fails()
}

fn dates(args: &Args, field: impl Fn(i32) -> i32) -> Result<ArrayRef> {
    let dates = args.date(0)?;
    args.map::<Int32Type>(|row| Ok(Some(field(dates.at(row)))))
}

fn names(args: &Args, name: fn(i32) -> &'static str) -> Result<ArrayRef> {
    let dates = args.date(0)?;
    args.map_text(|row, out| {
        out.push_str(&name(dates.at(row))[..3]);
        Ok(true)
    })
}

fn times(args: &Args, field: impl Fn(Time) -> u32) -> Result<ArrayRef> {
    let (moments, zone) = (args.timestamp(0)?, Zone::of(args.data_type(0), args.settings));
    args.map::<Int32Type>(|row| Ok(Some(field(Time::of(zone.to_local(moments.at(row)))) as i32)))
}

/// An ISO week belongs to the year of its Thursday.
fn thursday(days: i32) -> Civil {
    Civil::of(days.saturating_add(3 - weekday(days) as i32))
}

fn resolve_part(mut call: Call) -> Result<Expr> {
    call.expect(0, Text)?;
    if call.constant(0).is_some_and(|field| field.is_null()) {
        return Ok(lit(ScalarValue::Float64(None)));
    }
    let Some(field) = call.constant_text(0) else {
        return plan_err!("the field of `date_part` must be constant text, such as 'YEAR'");
    };
    let function = match field.to_ascii_uppercase().as_str() {
        "YEAR" | "YEARS" | "Y" | "YR" | "YRS" => "year",
        "YEAROFWEEK" => "year_of_week",
        "QUARTER" | "QTR" => "quarter",
        "MONTH" | "MONTHS" | "MON" | "MONS" => "month",
        "WEEK" | "WEEKS" | "W" => "weekofyear",
        "DAY" | "DAYS" | "D" => "day",
        "DAYOFWEEK" | "DOW" => "dayofweek",
        "DAYOFWEEK_ISO" | "DOW_ISO" => "iso_day_of_week",
        "DOY" => "dayofyear",
        "HOUR" | "HOURS" | "H" | "HR" | "HRS" => "hour",
        "MINUTE" | "MINUTES" | "M" | "MIN" | "MINS" => "minute",
        "SECOND" | "SECONDS" | "S" | "SEC" | "SECS" => "second",
        _ => {
            return plan_err!(
                "cannot extract `{field}`; the fields are YEAR, YEAROFWEEK, QUARTER, MONTH, WEEK, \
                 DAY, DOW, DOW_ISO, DOY, HOUR, MINUTE and SECOND"
            );
        }
    };
    let source = call.data_type(1).clone();
    let has_months = matches!(source, YEAR_MONTH_INTERVAL | CALENDAR_INTERVAL);
    let has_time = source != YEAR_MONTH_INTERVAL;
    let result = match function {
        "second" if !types::is_interval(&source) => {
            call.expect(1, AnyTimestamp).map(|()| SECONDS)?
        }
        _ if !types::is_interval(&source) => return call.call(function, vec![call.arg(1)?]),
        "year" if has_months => DataType::Int32,
        "month" if has_months => DataType::Int8,
        "day" if has_time => DataType::Int32,
        "hour" | "minute" if has_time => DataType::Int8,
        "second" if has_time => SECONDS,
        _ => return plan_err!("an {} has no field `{field}`", types::name(&source)),
    };
    call.set(0, lit(function))?;
    call.returns(result)
}

/// The fields that no other function gives: seconds with a fraction, and those of intervals.
fn part(args: &Args) -> Result<ArrayRef> {
    const MINUTE: i64 = 60 * MICROS_PER_SECOND;
    if let DataType::Timestamp(..) = args.data_type(1) {
        let (moments, zone) = (args.timestamp(1)?, Zone::of(args.data_type(1), args.settings));
        let micros = |row| zone.to_local(moments.at(row)).rem_euclid(MINUTE);
        return args.map::<Decimal128Type>(|row| Ok(Some(micros(row).into())));
    }
    let (field, spans) = (args.text(0)?.at(0), Spans::of(args, 1)?);
    if field == "second" {
        return args.map::<Decimal128Type>(|row| Ok(Some((spans.at(row).micros % MINUTE).into())));
    }
    args.map_widened::<Int64Type>(|row| {
        let span = spans.at(row);
        let hours = span.micros / (60 * MINUTE);
        Ok(Some(match field {
            "year" => span.months / 12,
            "month" => span.months % 12,
            "day" => span.days + hours / 24,
            "hour" => hours % 24,
            _ => span.micros / MINUTE % 60,
        }))
    })
}
