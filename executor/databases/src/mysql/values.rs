//! The driver's values to cells and back.

use chrono::{DateTime, Datelike, NaiveDate, Timelike};
use datafusion::{common::exec_datafusion_err, error::Result};
use lhe_functions::datetime::{
    Zone,
    calendar::{MICROS_PER_DAY, MICROS_PER_SECOND},
};
use mysql_async::{Column, Value, consts::ColumnType};

use crate::{
    batches::{Builder, Misfit},
    cell::{Cell, decimal_text},
};

#[derive(Clone, Copy)]
pub(super) struct Conversions {
    /// The zone that a `DATETIME` is in.
    pub(super) zone: Zone,
    pub(super) has_tiny_booleans: bool,
    pub(super) has_year_dates: bool,
    pub(super) nulls_zero_dates: bool,
}

impl Conversions {
    #[inline]
    pub(super) fn cell<'a>(
        &self,
        value: &'a Value,
        sent: ColumnType,
        builder: &Builder,
    ) -> Result<Cell<'a>, Misfit> {
        let is_year = sent == ColumnType::MYSQL_TYPE_YEAR && matches!(builder, Builder::Date(_));
        Ok(match *value {
            Value::NULL => Cell::Null,
            Value::Int(year) if is_year => self.moment((year as u16, 1, 1), 0, sent, builder)?,
            Value::Int(value) => Cell::Int(value),
            Value::UInt(value) => Cell::Decimal(value.into(), 0),
            // Its digits, not its bits, are what an unsigned FLOAT means as a double.
            Value::Float(value) if matches!(builder, Builder::Double(_)) => {
                Cell::Double(value.to_string().parse().unwrap_or(value.into()))
            }
            Value::Float(value) => Cell::Float(value),
            Value::Double(value) => Cell::Double(value),
            Value::Bytes(ref bytes) => match builder {
                Builder::Bool(_) => Cell::Bool(bytes.iter().any(|byte| *byte != 0)),
                Builder::Bytes(_) => Cell::Bytes(bytes),
                _ => str::from_utf8(bytes).map_or(Cell::Bytes(bytes), Cell::Text),
            },
            Value::Date(year, month, day, hours, minutes, seconds, micros) => {
                let time = time_of(hours.into(), minutes, seconds, micros);
                self.moment((year, month, day), time, sent, builder)?
            }
            Value::Time(is_negative, days, hours, minutes, seconds, micros) => {
                let time =
                    time_of(i64::from(days) * 24 + i64::from(hours), minutes, seconds, micros);
                Cell::Local(if is_negative { -time } else { time })
            }
        })
    }

    fn moment(
        &self,
        (year, month, day): (u16, u8, u8),
        time: i64,
        sent: ColumnType,
        builder: &Builder,
    ) -> Result<Cell<'static>, Misfit> {
        let is_zero = year == 0 && (month == 0 || sent == ColumnType::MYSQL_TYPE_YEAR);
        if is_zero {
            return match self.nulls_zero_dates {
                true => Ok(Cell::Null),
                false => {
                    Err("a zero date, which `zeroDateTimeBehavior=CONVERT_TO_NULL` allows".into())
                }
            };
        }
        let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
        let days = date.ok_or_else(|| format!("{year:04}-{month:02}-{day:02}"))?.to_epoch_days();
        let micros = i64::from(days) * MICROS_PER_DAY + time;
        Ok(match (sent, builder) {
            (ColumnType::MYSQL_TYPE_TIMESTAMP, _) => Cell::Instant(micros),
            (_, Builder::Date(_)) => Cell::Date(days),
            (_, Builder::Instant(_)) => Cell::Instant(self.zone.to_utc(micros).unwrap_or(micros)),
            _ => Cell::Local(micros),
        })
    }

    #[inline]
    pub(super) fn value(&self, cell: &Cell, target: &Column) -> Result<Value> {
        let holds_instants = target.column_type() == ColumnType::MYSQL_TYPE_TIMESTAMP;
        let local = |micros| match holds_instants {
            true => date_time(self.zone.to_utc(micros)?),
            false => date_time(micros),
        };
        let value = match *cell {
            Cell::Null => Some(Value::NULL),
            Cell::Bool(value) => Some(Value::Int(value.into())),
            Cell::Int(value) => Some(Value::Int(value)),
            Cell::Float(value) => value.is_finite().then_some(Value::Float(value)),
            Cell::Double(value) => value.is_finite().then_some(Value::Double(value)),
            Cell::Decimal(unscaled, scale) => Some(decimal_text(unscaled, scale).into()),
            Cell::Text(text) => Some(text.into()),
            Cell::Bytes(bytes) => Some(bytes.into()),
            Cell::Date(days) if holds_instants => self.zone.start_of(days).and_then(date_time),
            // As text, so that a column of text gets no time of day.
            Cell::Date(days) => {
                NaiveDate::from_epoch_days(days).map(|date| date.to_string().into())
            }
            Cell::Instant(micros) if holds_instants => date_time(micros),
            Cell::Instant(micros) => date_time(self.zone.to_local(micros)),
            Cell::Local(micros) => local(micros),
            Cell::List(..) => None,
        };
        value.ok_or_else(|| {
            exec_datafusion_err!(
                "the column `{}` has a value that MySQL cannot hold: NaN, infinity, or a year \
                 outside 0 to 9999; replace it",
                target.name_str()
            )
        })
    }
}

fn time_of(hours: i64, minutes: u8, seconds: u8, micros: u32) -> i64 {
    let seconds = (hours * 60 + i64::from(minutes)) * 60 + i64::from(seconds);
    seconds * MICROS_PER_SECOND + i64::from(micros)
}

fn date_time(micros: i64) -> Option<Value> {
    let at = DateTime::from_timestamp_micros(micros)?;
    let year = u16::try_from(at.year()).ok().filter(|year| *year <= 9999)?;
    let [month, day, hour, minute, second] =
        [at.month(), at.day(), at.hour(), at.minute(), at.second()].map(|part| part as u8);
    Some(Value::Date(year, month, day, hour, minute, second, at.timestamp_subsec_micros()))
}
