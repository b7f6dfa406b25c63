//! Text read as a dictionary, for an operator that then looks at each distinct value once.
//!
//! The parquet crate would build a dictionary for a chunk that has none, which costs more than it
//! saves. Such a chunk is read as plain text, and gets an entry for each row.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, DictionaryArray, Int32Array},
    datatypes::{DataType, Field, Int32Type, Schema, SchemaRef},
};
use datafusion::error::Result;
use parquet::{
    arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions},
    basic::Encoding,
    file::metadata::ColumnChunkMetaData,
};

use super::{Column, calendar::Calendar, conform};

fn dictionary_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
}

/// `schema`, with dictionaries in place of those text columns that `is_chosen`.
pub(in crate::scan) fn with_dictionaries(
    schema: &Schema,
    is_chosen: impl Fn(usize, &Field) -> bool,
) -> SchemaRef {
    let fields = schema.fields().iter().enumerate().map(|(at, field)| {
        match field.data_type() == &DataType::Utf8 && is_chosen(at, field) {
            true => Arc::new(field.as_ref().clone().with_data_type(dictionary_type())),
            false => field.clone(),
        }
    });
    Arc::new(Schema::new_with_metadata(fields.collect::<Vec<_>>(), schema.metadata().clone()))
}

/// What reads the row group `index` so that the chunks of `columns` keep their dictionaries.
pub(super) fn keeping(
    metadata: &ArrowReaderMetadata,
    index: usize,
    columns: &[Column],
) -> ArrowReaderMetadata {
    let wanted = columns.iter().filter(|column| is_wanted(column)).filter_map(|column| column.root);
    let wanted: Vec<_> = wanted.collect();
    let chunks = metadata.metadata().row_group(index).columns().iter().enumerate();
    let roots = chunks
        .filter(|(_, chunk)| is_all_coded(chunk))
        .map(|(leaf, _)| metadata.parquet_schema().get_column_root_idx(leaf));
    let roots: Vec<_> = roots.filter(|root| wanted.contains(root)).collect();
    if roots.is_empty() {
        return metadata.clone();
    }
    let schema = with_dictionaries(metadata.schema(), |root, _| roots.contains(&root));
    let options = ArrowReaderOptions::new().with_schema(schema);
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)
        .unwrap_or_else(|_| metadata.clone())
}

pub(super) fn is_wanted(column: &Column) -> bool {
    matches!(column.wanted.data_type(), DataType::Dictionary(..))
}

/// A wrong guess costs only time. Without counts of pages, the encoding of the dictionary itself
/// cannot be told from that of later pages.
fn is_all_coded(chunk: &ColumnChunkMetaData) -> bool {
    use Encoding::*;
    let encodings = chunk.page_encoding_stats_mask().unwrap_or(chunk.encodings_mask());
    let mut of_values = encodings.encodings().filter(|encoding| *encoding != RLE).peekable();
    of_values.peek().is_some()
        && of_values.all(|encoding| matches!(encoding, RLE_DICTIONARY | PLAIN_DICTIONARY))
}

/// [`conform::column`] for a column that [`is_wanted`].
pub(super) fn column(array: &ArrayRef, column: &Column, calendar: Calendar) -> Result<ArrayRef> {
    if array.as_dictionary_opt::<Int32Type>().is_some() {
        return Ok(array.clone());
    }
    let as_text = column.wanted.as_ref().clone().with_data_type(DataType::Utf8);
    let text = conform::column(array, &as_text, &column.stored, calendar)?;
    let rows = Int32Array::from_iter_values(0..text.len() as i32);
    Ok(Arc::new(DictionaryArray::try_new(rows, text)?))
}
