//! Where each column of a scan comes from.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use datafusion::{common::plan_err, error::Result};
use lhe_formats::Reader;
use lhe_proto::ScanSource;

use crate::wire;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// A column of [`Layout::data`].
    Data(usize),
    Partition,
    CorruptRecord,
    Path,
    Order,
}

#[derive(Debug)]
pub(super) struct Layout {
    /// Every column that the scan offers.
    pub(super) schema: SchemaRef,
    /// One for each column of `schema`.
    pub(super) origins: Vec<Origin>,
    /// The columns that the files hold.
    pub(super) data: SchemaRef,
    /// `data`, with the names and ids that the files use.
    pub(super) stored: Fields,
}

impl Layout {
    pub(super) fn new(source: &ScanSource, reader: &dyn Reader) -> Result<Self> {
        let table = wire::decode_schema(&source.schema)?;
        let mapped = match source.stored_schema.as_slice() {
            [] => table.clone(),
            bytes => wire::decode_schema(bytes)?,
        };
        if mapped.fields().len() != table.fields().len() {
            return plan_err!("the column mapping of `{}` does not fit its schema", source.name);
        }
        let corrupt_column = reader.malformed_policy().corrupt_column;
        let (mut origins, mut data, mut stored) = (Vec::new(), Vec::new(), Vec::new());
        for (field, mapped) in table.fields().iter().zip(mapped.fields()) {
            origins.push(if source.partition_columns.contains(field.name()) {
                Origin::Partition
            } else if corrupt_column.as_ref() == Some(field.name()) {
                if field.data_type() != &DataType::Utf8 {
                    return plan_err!(
                        "`{}` holds the text of corrupt records, so its type must be string",
                        field.name()
                    );
                }
                Origin::CorruptRecord
            } else {
                data.push(nullable(field));
                stored.push(mapped.clone());
                Origin::Data(data.len() - 1)
            });
        }
        let data = Arc::new(Schema::new(data));
        reader.check_schema(data.fields())?;

        let mut fields: Vec<_> = table.fields().iter().map(nullable).collect();
        for (name, data_type, origin) in [
            (&source.path_column, DataType::Utf8, Origin::Path),
            (&source.order_column, DataType::Int64, Origin::Order),
        ] {
            if let Some(name) = name {
                fields.push(Arc::new(Field::new(name, data_type, false)));
                origins.push(origin);
            }
        }
        Ok(Self { schema: Arc::new(Schema::new(fields)), origins, data, stored: stored.into() })
    }

    pub(super) fn origin(&self, column: &str) -> Option<Origin> {
        self.schema.index_of(column).ok().map(|index| self.origins[index])
    }
}

/// As in Spark, files are not trusted to keep a schema's promise of no nulls.
fn nullable(field: &FieldRef) -> FieldRef {
    Arc::new(Field::new(field.name(), field.data_type().clone(), true))
}
