//! Values of partition columns, from their text in a folder name or a Delta log.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, StringArray},
    datatypes::Field,
};
use datafusion::{common::exec_datafusion_err, error::Result};
use lhe_functions::{Mode, Settings, cast_array};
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
    cast_array(&texts, column.data_type(), Mode::Ansi, settings).map_err(|error| {
        let (name, cause) = (column.name(), error.message());
        exec_datafusion_err!(
            "a value of the partition column `{name}` does not fit its type: {cause}"
        )
    })
}
