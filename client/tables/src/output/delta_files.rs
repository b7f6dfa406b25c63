//! The data files and change files of a Delta table.

use datafusion::{common::plan_datafusion_err, error::Result, logical_expr::lit};
use lhe_cluster::Session;
use lhe_operators::merge::CHANGE_TYPE;
use lhe_proto::WriteFiles;
use lhe_sql::{Frame, quote_name};

use super::{WriteOptions, data_files::DataFiles, pending::PendingFolder};
use crate::delta::{self, Columns, Definition, Rule, Table};

/// Plans files for the table as `definition` has it. Frames must have all its columns.
pub(super) struct DeltaFiles<'a> {
    pub(super) session: &'a Session,
    pub(super) folder: &'a PendingFolder,
    pub(super) definition: &'a Definition,
    pub(super) options: &'a WriteOptions,
}

impl DeltaFiles<'_> {
    /// A row that breaks one of `rules` fails the write.
    pub(super) async fn rows(&self, rows: &Frame, rules: &[Rule]) -> Result<DataFiles> {
        let violation =
            delta::violation(rules, rows, self.session.settings()).map_err(|error| {
                plan_datafusion_err!(
                    "cannot write to {}: {}",
                    self.folder.target(),
                    error.message()
                )
            })?;
        DataFiles::plan(self.session, self.folder, self.spec(false)?, rows, violation).await
    }

    /// `changes` has `_change_type` as well.
    pub(super) async fn changes(&self, changes: &Frame) -> Result<DataFiles> {
        DataFiles::plan(self.session, self.folder, self.spec(true)?, changes, None).await
    }

    pub(super) fn spec(&self, change_data: bool) -> Result<WriteFiles> {
        let table = self.definition;
        let indexed_columns = if change_data { 0 } else { table.indexed_columns() };
        let mapping = table.mapping_for_writing()?;
        Ok(WriteFiles {
            format: "parquet".into(),
            options: self.options.of_format.clone(),
            partition_columns: table.partitions().to_vec(),
            delta: Some(lhe_proto::DeltaFiles { indexed_columns, change_data, mapping }),
            max_rows: self.options.max_rows,
            max_bytes: table.target_file_size(),
            ..Default::default()
        })
    }
}

/// The rows as changes of one type.
pub(super) fn labelled(rows: &Frame, change_type: &str) -> Result<Frame> {
    rows.with_column(CHANGE_TYPE, lit(change_type))
}

/// Delta has no type for a column of untyped nulls, and Spark leaves such a column out.
pub(super) fn without_void(session: &Session, mut data: Columns, table: Option<&Table>) -> Columns {
    for void in data.fields.extract_if(.., |column| column.is_void()) {
        if table.is_none_or(|table| table.definition.columns.find(&void.name).is_none()) {
            let name = quote_name(&void.name);
            session
                .warn(format!("the column {name} has no type and is not written; cast its NULL"));
        }
    }
    data
}
