//! The names and ids that the files of a Delta table with column mapping give their columns.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Fields, Schema, SchemaRef};
use datafusion::error::Result;
use lhe_proto::ColumnMapping;

use crate::wire;

/// `rows` as files call it. It may have the table's columns and fields in any order, or lack some.
pub(super) fn mapped(rows: &Schema, mapping: &ColumnMapping) -> Result<SchemaRef> {
    let table = wire::decode_schema(&mapping.table)?;
    let stored = wire::decode_schema(&mapping.stored)?;
    Ok(Arc::new(Schema::new(by_name(rows.fields(), table.fields(), stored.fields()))))
}

/// A column that the table lacks, as `_change_type`, keeps its name.
fn by_name(own: &Fields, table: &Fields, stored: &Fields) -> Fields {
    let field = |own: &FieldRef| {
        let known = table.iter().zip(stored).find(|(known, _)| known.name() == own.name());
        known.map_or_else(|| own.clone(), |(table, stored)| renamed(own, table, stored))
    };
    own.iter().map(field).collect()
}

fn renamed(own: &FieldRef, table: &FieldRef, stored: &FieldRef) -> FieldRef {
    use DataType::{List, Map, Struct};
    let data_type = match (own.data_type(), table.data_type(), stored.data_type()) {
        (Struct(own), Struct(table), Struct(stored)) => Struct(by_name(own, table, stored)),
        (List(own), List(table), List(stored)) => List(renamed(own, table, stored)),
        (Map(own, is_sorted), Map(table, _), Map(stored, _)) => {
            Map(renamed(own, table, stored), *is_sorted)
        }
        (other, ..) => other.clone(),
    };
    Arc::new(stored.as_ref().clone().with_data_type(data_type).with_nullable(own.is_nullable()))
}
