//! The statistics in a Delta log, as bounds by which a scan can skip files.

use std::{collections::HashMap, sync::Arc};

use arrow::{
    array::{ArrayRef, AsArray, StringArray, UInt64Array},
    datatypes::{DataType, Schema, TimestampMicrosecondType},
};
use datafusion::error::Result;
use lhe_functions::{Mode, Settings, cast_array};
use lhe_operators::scan::FileStatistics;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{AddFile, Definition};

/// Spark cuts text bounds to this many characters.
const TEXT_PREFIX: usize = 32;

/// Some writers pass decimal bounds through a double, which keeps this many digits.
const EXACT_DIGITS: u8 = 15;

type ByColumn<'a> = HashMap<String, &'a RawValue>;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Statistics<'a> {
    pub(super) num_records: Option<u64>,
    #[serde(borrow)]
    min_values: ByColumn<'a>,
    #[serde(borrow)]
    max_values: ByColumn<'a>,
    #[serde(borrow)]
    null_count: ByColumn<'a>,
}

impl<'a> Statistics<'a> {
    /// Statistics are optional, so unreadable ones count as none.
    pub(super) fn of(file: &'a AddFile) -> Self {
        file.stats.as_deref().and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
    }
}

/// The bounds of the top-level columns, with a row for each of `files`.
pub(super) fn bounds(
    definition: &Definition,
    schema: &Schema,
    files: &[Statistics],
) -> Result<FileStatistics> {
    let mut bounds = FileStatistics::default();
    for field in schema.fields() {
        let (name, data_type) = (field.name(), field.data_type());
        let stored = definition.stored_name(name);
        let is_indexed = files.iter().any(|file| file.null_count.contains_key(stored));
        if data_type.is_nested() || !is_indexed {
            continue;
        }
        let nulls = files.iter().map(|file| file.null_count.get(stored)?.get().parse().ok());
        bounds.null_counts.insert(name.clone(), Arc::new(nulls.collect::<UInt64Array>()));
        if is_trusted(data_type) {
            let min = files.iter().map(|file| text(file.min_values.get(stored)?));
            let max = files.iter().map(|file| text(file.max_values.get(stored)?));
            bounds.min.insert(name.clone(), typed(min.collect(), data_type)?);
            bounds.max.insert(name.clone(), upper(max.collect(), data_type)?);
        }
    }
    Ok(bounds)
}

/// Floats are not: most writers leave out NaN, which is the greatest value to Spark.
fn is_trusted(data_type: &DataType) -> bool {
    match data_type {
        DataType::Decimal128(digits, _) => *digits <= EXACT_DIGITS,
        DataType::Utf8 | DataType::Date32 | DataType::Timestamp(..) => true,
        other => other.is_integer(),
    }
}

fn text(value: &RawValue) -> Option<String> {
    match value.get() {
        "null" => None,
        json if json.starts_with('"') => serde_json::from_str(json).ok(),
        number => Some(number.to_owned()),
    }
}

fn typed(texts: StringArray, data_type: &DataType) -> Result<ArrayRef> {
    cast_array(&(Arc::new(texts) as ArrayRef), data_type, Mode::Try, &Settings::default())
}

/// Writers cut maxima short, so they are widened until they are bounds again.
fn upper(texts: StringArray, data_type: &DataType) -> Result<ArrayRef> {
    let widened = |text: &str| match text.char_indices().nth(TEXT_PREFIX - 1) {
        Some((last, character)) => format!("{}{character}{}", &text[..last], char::MAX),
        None => text.to_owned(),
    };
    Ok(match data_type {
        DataType::Utf8 => {
            Arc::new(texts.iter().map(|text| text.map(widened)).collect::<StringArray>())
        }
        DataType::Timestamp(_, zone) => {
            let millis = typed(texts, data_type)?;
            let micros = (millis.as_primitive::<TimestampMicrosecondType>())
                .unary::<_, TimestampMicrosecondType>(|micros| micros.saturating_add(999));
            Arc::new(micros.with_timezone_opt(zone.clone()))
        }
        _ => typed(texts, data_type)?,
    })
}
