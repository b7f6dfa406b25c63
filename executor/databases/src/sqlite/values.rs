//! SQLite's five kinds of value to cells and back.

use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
};
use lhe_functions::{
    datetime::{Zone, calendar::MICROS_PER_DAY},
    format,
};
use rusqlite::types::ValueRef;

use crate::{batches::Builder, cell::Cell};

const JULIAN_DAY_OF_EPOCH: f64 = 2_440_587.5;

/// How dates and timestamps are stored, for which SQLite has no type.
#[derive(Clone, Copy)]
pub(super) struct Dates {
    pub(super) zone: Zone,
    /// What an integer counts, from the epoch.
    pub(super) unit_micros: i64,
    /// Whether they are written as text. All forms are read.
    pub(super) as_text: bool,
}

impl Dates {
    #[inline]
    pub(super) fn cell<'a>(&self, value: ValueRef<'a>, builder: &Builder) -> Cell<'a> {
        let is_moment =
            matches!(builder, Builder::Date(_) | Builder::Instant(_) | Builder::Local(_));
        match value {
            ValueRef::Null => Cell::Null,
            ValueRef::Integer(count) if is_moment => {
                count.checked_mul(self.unit_micros).map_or(Cell::Int(count), Cell::Instant)
            }
            ValueRef::Real(day) if is_moment => {
                let millis = ((day - JULIAN_DAY_OF_EPOCH) * (MICROS_PER_DAY / 1000) as f64).round();
                (millis as i64).checked_mul(1000).map_or(Cell::Double(day), Cell::Instant)
            }
            ValueRef::Integer(value) => Cell::Int(value),
            ValueRef::Real(value) => Cell::Double(value),
            ValueRef::Text(bytes) => str::from_utf8(bytes).map_or(Cell::Bytes(bytes), Cell::Text),
            ValueRef::Blob(bytes) => Cell::Bytes(bytes),
        }
    }

    /// `out` holds a value that becomes text.
    #[inline]
    pub(super) fn value<'a>(&self, cell: Cell<'a>, out: &'a mut String) -> Result<ValueRef<'a>> {
        let count = |micros: Option<i64>| match micros {
            Some(micros) => Ok(ValueRef::Integer(micros.div_euclid(self.unit_micros))),
            None => exec_err!("a date is out of range"),
        };
        out.clear();
        match cell {
            Cell::Null => return Ok(ValueRef::Null),
            Cell::List(..) => return internal_err!("SQLite has no arrays"),
            Cell::Text(text) => return Ok(text.into()),
            Cell::Bytes(bytes) => return Ok(bytes.into()),
            Cell::Bool(value) => return Ok(ValueRef::Integer(value.into())),
            Cell::Int(value) => return Ok(ValueRef::Integer(value)),
            Cell::Float(value) => return Ok(ValueRef::Real(value.into())),
            Cell::Double(value) => return Ok(ValueRef::Real(value)),
            Cell::Decimal(unscaled, scale) => format::decimal(unscaled, scale, out),
            Cell::Date(days) if self.as_text => format::date(days, out),
            Cell::Instant(micros) if self.as_text => format::timestamp(micros, self.zone, out),
            Cell::Local(micros) if self.as_text => format::timestamp(micros, Zone::UTC, out),
            Cell::Date(days) => return count(self.zone.start_of(days)),
            Cell::Instant(micros) => return count(Some(micros)),
            Cell::Local(micros) => return count(self.zone.to_utc(micros)),
        }
        Ok(out.as_str().into())
    }
}
