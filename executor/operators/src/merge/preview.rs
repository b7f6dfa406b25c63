//! What a merge will do to a row group, found out before its rows are read.

use std::sync::Arc;

use datafusion::{
    common::cast::{as_boolean_array, as_int64_array},
    error::Result,
};
use tokio::runtime::Handle;

use super::{ApplyChanges, apply::Loaded};
use crate::scan::ScannedGroup;

#[derive(Clone)]
pub(crate) struct Preview {
    changes: Arc<ApplyChanges>,
    /// The scan's column for each of the table's.
    columns: Vec<usize>,
    loaded: Loaded,
}

impl Preview {
    /// `None` if the operator yields a change feed and not the table's rows.
    pub(crate) fn new(changes: Arc<ApplyChanges>, columns: Vec<usize>) -> Option<Self> {
        (!changes.message.as_change_feed).then_some(Self { changes, columns, loaded: None })
    }

    /// Counts the group's rows that are deleted, and leaves in `unchanged` those columns of the
    /// scan that stay as they are. Blocks.
    pub(crate) fn look_at(
        &mut self,
        group: &ScannedGroup,
        unchanged: &mut Vec<usize>,
    ) -> Result<u64> {
        let lhe_proto::ApplyChanges { chunks, updated, .. } = &self.changes.message;
        let (rows, mut deleted) = (group.order(), 0);
        let first = chunks.partition_point(|chunk| chunk.last < rows.start);
        for index in first..chunks.partition_point(|chunk| chunk.first < rows.end) {
            let chunk = Handle::current().block_on(self.changes.load(index, &mut self.loaded))?;
            let order = as_int64_array(chunk.column(0))?.values();
            let [start, end] =
                [rows.start, rows.end].map(|edge| order.partition_point(|row| *row < edge));
            let changes = chunk.slice(start, end - start);
            deleted += as_boolean_array(changes.column(1))?.true_count() as u64;
            if deleted > 0 {
                unchanged.clear();
            }
            let columns = updated.iter().map(|column| self.columns[*column as usize]);
            let values = columns.zip(&changes.columns()[2..]);
            let values: Vec<_> = values.filter(|(column, _)| unchanged.contains(column)).collect();
            if start < end && !values.is_empty() {
                let differing = group.differing(&order[start..end], &values)?;
                unchanged.retain(|column| !differing.contains(column));
            }
        }
        Ok(deleted)
    }
}
