//! `CAST` and `try_cast` between all types.

mod nested;
mod numbers;
mod plan;
mod text;
mod times;

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, new_null_array},
    datatypes::{ArrowPrimitiveType, DataType},
};
use datafusion::{common::plan_err, error::Result};
pub(crate) use numbers::{integer_range, to_doubles, to_longs, wrap};
pub(crate) use plan::FUNCTIONS;
pub use plan::cast;

use crate::{Mode, Settings, table::map_rows, types};

/// Casts a column as Spark does. Structs match by position.
pub fn cast_array(
    array: &ArrayRef,
    to: &DataType,
    mode: Mode,
    settings: &Settings,
) -> Result<ArrayRef> {
    let array = types::normalize_array(array)?;
    check(array.data_type(), to, mode)?;
    Cast { array: &array, to, mode, settings }.run()
}

fn check(from: &DataType, to: &DataType, mode: Mode) -> Result<()> {
    if types::can_cast(from, to, mode) {
        return Ok(());
    }
    let way_out = match (from, to) {
        (DataType::Date32, to) if to.is_numeric() => "; unix_date gives the days since 1970",
        (from, DataType::Date32) if from.is_numeric() => {
            "; use to_date with a pattern, or date_from_unix_date for days since 1970"
        }
        (DataType::Utf8, to) if to.is_nested() => "; use from_json or split",
        _ if types::can_cast(from, to, Mode::Legacy) => {
            "; only CAST with spark.sql.ansi.enabled set to false allows it"
        }
        _ => "",
    };
    plan_err!("cannot cast {} to {}{way_out}", types::name(from), types::name(to))
}

/// One allowed cast of one array.
#[derive(Clone, Copy)]
struct Cast<'a> {
    array: &'a ArrayRef,
    to: &'a DataType,
    mode: Mode,
    settings: &'a Settings,
}

impl Cast<'_> {
    fn run(&self) -> Result<ArrayRef> {
        match (self.array.data_type(), self.to) {
            (from, to) if from == to => Ok(Arc::clone(self.array)),
            (DataType::Null, to) => Ok(new_null_array(to, self.array.len())),
            (from, _) if from.is_nested() => nested::cast(self),
            (_, DataType::Utf8) => text::write(self),
            (DataType::Utf8, _) => text::read(self),
            (from, to) if from.is_temporal() || to.is_temporal() => times::cast(self),
            _ => numbers::cast(self),
        }
    }

    /// The same mode and settings for another array, such as a step on the way.
    fn other(&self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        Cast { array, to, ..*self }.run()
    }

    /// Converts each row that is not null to a value of `data_type`; `None` is a failed cast.
    fn try_rows<T: ArrowPrimitiveType>(
        &self,
        data_type: &DataType,
        convert: impl Fn(usize) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        map_rows::<T>(self.array.len(), self.array.logical_nulls(), data_type, |row| {
            convert(row).map_or_else(|| self.failed(row), |value| Ok(Some(value)))
        })
    }

    #[cold]
    fn failed<T>(&self, row: usize) -> Result<Option<T>> {
        self.mode.invalid(|| {
            let cause = match self.array.data_type() {
                DataType::Utf8 => "malformed or out of range",
                _ => "out of range",
            };
            let (value, to) = (show(self.array, row, self.settings), types::name(self.to));
            format!("cannot cast {value} to {to}: it is {cause}; use try_cast to get null instead")
        })
    }
}

/// A value as an error message shows it: text in quotes, and cut short.
pub(crate) fn show(array: &ArrayRef, row: usize, settings: &Settings) -> String {
    const MOST_CHARACTERS: usize = 100;
    let cast = Cast { array: &array.slice(row, 1), to: &DataType::Utf8, mode: Mode::Try, settings };
    let Ok(text) = cast.run() else { return "a value".to_owned() };
    let mut chars = text.as_string::<i32>().value(0).chars();
    let start: String = chars.by_ref().take(MOST_CHARACTERS).collect();
    let more = if chars.next().is_some() { "…" } else { "" };
    match array.data_type() {
        DataType::Utf8 => format!("'{}{more}'", start.escape_debug()),
        _ => format!("{start}{more}"),
    }
}
