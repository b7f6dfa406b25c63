//! `sequence`, of integers, dates and timestamps.

use arrow::{
    array::{ArrayRef, AsArray, Int64Array},
    buffer::OffsetBuffer,
    compute::cast,
    datatypes::{
        DataType, DurationMicrosecondType, Int64Type, IntervalMonthDayNanoType,
        IntervalYearMonthType,
    },
};
use datafusion::{common::exec_err, error::Result, logical_expr::Expr};

use super::gather::{Gathered, check_count};
use crate::{
    datetime::{
        Zone,
        calendar::{MICROS_PER_DAY, add_months},
    },
    table::{Args, Call, Function},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("sequence(start, stop[, step])", "The integers, dates or timestamps from `start` to `stop`, up or down, by 1 or a day unless `step` is given.", resolve, sequence),
];

fn resolve(mut call: Call) -> Result<Expr> {
    let is_temporal = (0..2).any(|index| types::is_datetime(call.data_type(index)));
    let element = call.unify(0..if is_temporal { 2 } else { call.count() })?;
    if !is_temporal && !element.is_integer() {
        return Err(call.mismatch(0, "an integer, a date or a timestamp"));
    }
    if is_temporal && call.count() == 3 {
        match call.data_type(2) {
            &types::DAY_INTERVAL | DataType::Null => call.cast(2, &types::DAY_TIME_INTERVAL)?,
            step if types::is_interval(step) => {}
            _ => return Err(call.mismatch(2, "an interval")),
        }
    }
    call.returns(types::list(element))
}

/// Months and days move the wall clock; `units` are microseconds, or the step between integers.
#[derive(Clone, Copy, Default)]
struct Step {
    months: i64,
    days: i64,
    units: i64,
}

impl Step {
    fn at(steps: &ArrayRef, row: usize) -> Self {
        match *steps.data_type() {
            types::YEAR_MONTH_INTERVAL => Self {
                months: steps.as_primitive::<IntervalYearMonthType>().value(row).into(),
                ..Self::default()
            },
            types::CALENDAR_INTERVAL => {
                let step = steps.as_primitive::<IntervalMonthDayNanoType>().value(row);
                Self {
                    months: step.months.into(),
                    days: step.days.into(),
                    units: step.nanoseconds / 1000,
                }
            }
            types::DAY_TIME_INTERVAL => {
                let micros = steps.as_primitive::<DurationMicrosecondType>().value(row);
                Self { months: 0, days: micros / MICROS_PER_DAY, units: micros % MICROS_PER_DAY }
            }
            _ => Self { units: steps.as_primitive::<Int64Type>().value(row), ..Self::default() },
        }
    }

    fn shortest_length(self) -> i128 {
        i128::from(self.months * 28 + self.days) * i128::from(MICROS_PER_DAY)
            + i128::from(self.units)
    }

    /// Always from the start, so that the 31st comes back after a short month.
    fn add(self, start: i64, times: i64, zone: Zone) -> Option<i64> {
        let mut moved = start;
        if self.months != 0 || self.days != 0 {
            let day = add_months(zone.date_of(start), self.months.checked_mul(times)?)?;
            let day = i64::from(day).checked_add(self.days.checked_mul(times)?)?;
            let time = zone.to_local(start).rem_euclid(MICROS_PER_DAY);
            moved = zone.to_utc_near(day.checked_mul(MICROS_PER_DAY)?.checked_add(time)?, start)?;
        }
        (i128::from(moved) + i128::from(self.units) * i128::from(times)).try_into().ok()
    }
}

fn sequence(args: &Args) -> Result<ArrayRef> {
    let element = args.data_type(0);
    // Dates count as their midnights in UTC.
    let is_date = element == &DataType::Date32;
    let (scale, zone) =
        if is_date { (MICROS_PER_DAY, Zone::UTC) } else { (1, Zone::of(element, args.settings)) };
    let longs = |index| -> Result<ArrayRef> { Ok(cast(&args.array(index)?, &DataType::Int64)?) };
    let (starts, stops) = (longs(0)?, longs(1)?);
    let steps = (args.count() == 3)
        .then(|| if element.is_integer() { longs(2) } else { args.array(2) })
        .transpose()?;
    let nulls = args.nulls();
    let (mut values, mut sizes) = (Vec::new(), vec![0; args.rows]);
    for row in (0..args.rows).filter(|row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row)))
    {
        let [start, stop] = [&starts, &stops]
            .map(|ends| ends.as_primitive::<Int64Type>().value(row).saturating_mul(scale));
        let direction = if start <= stop { 1 } else { -1 };
        let step = match &steps {
            Some(steps) => Step::at(steps, row),
            None if element.is_integer() => Step { units: direction, ..Step::default() },
            None => Step { days: direction, ..Step::default() },
        };
        if is_date && step.months == 0 && step.days == 0 {
            return exec_err!("the step of a `sequence` of dates must be at least a day");
        }
        let (distance, length) = (i128::from(stop) - i128::from(start), step.shortest_length());
        if distance != 0 && distance.signum() != length.signum() {
            let sign = if distance > 0 { "positive" } else { "negative" };
            return exec_err!(
                "the step of a `sequence` never leads from its start to its stop; it must be {sign}"
            );
        }
        let estimate =
            usize::try_from(distance.checked_div(length).unwrap_or(0)).unwrap_or(usize::MAX);
        check_count(values.len().saturating_add(estimate))?;
        // A change of the clocks can make room for one more step than estimated.
        let most_steps = if distance == 0 { 0 } else { estimate as i64 + 1 };
        let before = values.len();
        let all = (0..=most_steps).map_while(|times| step.add(start, times, zone));
        values.extend(
            all.take_while(|value| (start.min(stop)..=start.max(stop)).contains(value))
                .map(|value| value.div_euclid(scale)),
        );
        sizes[row] = values.len() - before;
    }
    let elements = cast(&Int64Array::from(values), element)?;
    Gathered { offsets: OffsetBuffer::from_lengths(sizes), elements, nulls }.into_lists()
}
