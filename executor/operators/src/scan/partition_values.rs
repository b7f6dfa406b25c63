//! Values of partition columns, from their text in a folder name or a Delta log.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, StringArray},
    datatypes::Field,
};
use datafusion::{common::exec_err, error::Result};
use lhe_functions::{Mode, Settings, cast_array, types};
use lhe_proto::ScanFile;

/// The value of a partition column for each file.
pub fn parse_partition_values<'a>(
    column: &Field,
    files: impl IntoIterator<Item = &'a ScanFile>,
    settings: &Settings,
) -> Result<ArrayRef> {
    let text_of = |file: &'a ScanFile| file.partition_values.get(column.name());
    let texts = files.into_iter().map(|file| text_of(file).filter(|text| !text.is_empty()));
    let texts: ArrayRef = Arc::new(texts.collect::<StringArray>());
    let values = cast_array(&texts, column.data_type(), Mode::Try, settings)?;
    let nulls = values.logical_nulls();
    let is_null = |row| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
    let mut texts = texts.as_string::<i32>().iter().enumerate();
    match texts.find_map(|(row, text)| text.filter(|_| is_null(row))) {
        None => Ok(values),
        Some(text) => exec_err!(
            "the partition column `{}` has the value {text:?}, which is not a valid {}; mend the \
             folder's name or the schema",
            column.name(),
            types::name(column.data_type())
        ),
    }
}
