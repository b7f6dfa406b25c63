//! Column mapping: files and their entries in the log know a column by an id and a name of its own.

use std::collections::HashMap;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::{common::plan_err, error::Result};
use lhe_functions::types;
use lhe_operators::wire;
use lhe_proto::ColumnMapping;
use serde_json::Value;

use super::{
    Column, Definition,
    protocol::{COLUMN_MAPPING, MAPPING_READER},
    schema::Type,
};

pub(super) const MAPPING_MODE: &str = "delta.columnMapping.mode";
pub(super) const MAX_ID: &str = "delta.columnMapping.maxColumnId";
const ID: &str = "delta.columnMapping.id";
const PHYSICAL_NAME: &str = "delta.columnMapping.physicalName";

impl Definition {
    /// `name` or `id`, if the files call columns by other names than the table does.
    fn mapping_mode(&self) -> Option<&str> {
        let is_supported = self.protocol.min_reader_version >= MAPPING_READER;
        self.property(MAPPING_MODE)
            .filter(|mode| is_supported && !mode.eq_ignore_ascii_case("none"))
    }

    pub(crate) fn is_mapped(&self) -> bool {
        self.mapping_mode().is_some()
    }

    /// What files and their entries in the log call a column.
    pub(super) fn stored_name<'a>(&'a self, name: &'a str) -> &'a str {
        let column = self.mapping_mode().and_then(|_| self.columns.find(name));
        column.and_then(|column| column.metadata.get(PHYSICAL_NAME)?.as_str()).unwrap_or(name)
    }

    pub(super) fn stored_partitions(&self) -> Vec<String> {
        self.partitions().iter().map(|name| self.stored_name(name).to_owned()).collect()
    }

    /// The columns as a scan finds them in files. Empty without mapping.
    pub(super) fn schema_for_reading(&self) -> Result<Vec<u8>> {
        let Some(mode) = self.mapping_mode() else { return Ok(Vec::new()) };
        let by_id = mode.eq_ignore_ascii_case("id");
        wire::encode_schema(&Schema::new(stored_fields(&self.columns.fields, by_id)?))
    }

    /// New files get both names and ids, whichever the mode.
    pub(crate) fn mapping_for_writing(&self) -> Result<Option<ColumnMapping>> {
        if !self.is_mapped() {
            return Ok(None);
        }
        let stored = Schema::new(stored_fields(&self.columns.fields, true)?);
        let table = wire::encode_schema(&self.columns.to_arrow()?)?;
        Ok(Some(ColumnMapping { table, stored: wire::encode_schema(&stored)? }))
    }

    /// Mapping by name can be turned on for any table, since its files have the present names.
    pub(super) fn set_mapping_mode(&mut self, mode: String) -> Result<()> {
        match self.mapping_mode() {
            Some(current) if current.eq_ignore_ascii_case(&mode) => return Ok(()),
            Some(_) => return plan_err!("`{MAPPING_MODE}` cannot be changed once it is on"),
            None if mode == "id" => {
                return plan_err!("`{MAPPING_MODE}` cannot be set to `id`; use `name`");
            }
            None if mode == "name" => {
                self.protocol.require(COLUMN_MAPPING);
                self.map_new_columns(|column| column.name.clone());
            }
            None => {}
        }
        self.metadata.configuration.insert(MAPPING_MODE.into(), mode);
        Ok(())
    }

    /// Gives each column and field that has none yet the next id, and a name for files.
    pub(super) fn map_new_columns(&mut self, physical_name: fn(&Column) -> String) {
        let mut last = self.property(MAX_ID).and_then(|id| id.parse().ok()).unwrap_or(0);
        self.columns.for_each(&mut |column| {
            last = column.metadata.get(ID).and_then(Value::as_i64).unwrap_or(0).max(last);
        });
        self.columns.for_each(&mut |column| {
            if !column.metadata.contains_key(PHYSICAL_NAME) {
                last += 1;
                column.metadata.insert(PHYSICAL_NAME.into(), physical_name(column).into());
                column.metadata.insert(ID.into(), last.into());
            }
        });
        self.metadata.configuration.insert(MAX_ID.into(), last.to_string());
        self.metadata.schema_string = self.columns.to_json().to_string();
    }
}

fn stored_fields(columns: &[Column], with_ids: bool) -> Result<Vec<Field>> {
    let field = |column: &Column| {
        let name = column.metadata.get(PHYSICAL_NAME).and_then(Value::as_str);
        let id = column.metadata.get(ID).filter(|_| with_ids);
        let metadata = id.map(|id| ("PARQUET:field_id".to_owned(), id.to_string()));
        let field =
            Field::new(name.unwrap_or(&column.name), stored_type(&column.kind, with_ids)?, true);
        Ok(field.with_metadata(HashMap::from_iter(metadata)))
    };
    columns.iter().map(field).collect()
}

fn stored_type(kind: &Type, with_ids: bool) -> Result<DataType> {
    Ok(match kind {
        Type::Struct(columns) => DataType::Struct(stored_fields(&columns.fields, with_ids)?.into()),
        Type::Array { element_type, .. } => types::list(stored_type(element_type, with_ids)?),
        Type::Map { key_type, value_type, .. } => {
            types::map(stored_type(key_type, with_ids)?, stored_type(value_type, with_ids)?)
        }
        Type::Simple(_) => kind.to_arrow()?,
    })
}
