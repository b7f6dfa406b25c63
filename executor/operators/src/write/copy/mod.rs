//! Copies the column chunks of Parquet columns that reach a write unchanged.
//!
//! The plan is the same as for any write. A task follows it down to its scan ([`Route`]) and runs
//! those steps itself. Before the scan reads a row group, the [`Chooser`] settles which of its
//! chunks are copied. Those that no step reads are not decoded, and pass through as nulls. As no
//! row is dropped or moved, counting rows tells the write which row group it is in.

mod chooser;
mod route;
#[cfg(test)]
mod tests;

use std::sync::{Arc, mpsc};

use arrow::array::RecordBatch;
use datafusion::{
    common::{exec_err, internal_datafusion_err},
    error::Result,
    execution::SendableRecordBatchStream,
    physical_plan::ExecutionPlan,
};
use futures::TryStreamExt;

use self::{
    chooser::{Choice, Chooser},
    route::Route,
};
use super::parquet::{CopiedGroup, Slot};
use crate::{
    OperatorContext,
    scan::{Decoding, ScannedGroup},
};

/// What a write stores. Columns are numbered as in its input.
pub(super) struct Target {
    /// In the order of the files.
    pub(super) columns: Vec<(usize, Slot)>,
    pub(super) partition_columns: Vec<usize>,
    pub(super) violation_column: Option<usize>,
    /// The limits of a row group that is copied.
    pub(super) min_rows: u64,
    pub(super) max_bytes: u64,
}

pub(super) struct Copier {
    route: Route,
    chooser: Chooser,
    rows: SendableRecordBatchStream,
    /// One for each row group, sent before its rows.
    choices: mpsc::Receiver<Choice>,
    /// With the rows that are still to come.
    current: Choice,
    /// The row groups before the current one, and that one.
    groups_begun: usize,
}

impl Copier {
    /// `None` if no column of `plan` could be copied.
    pub(super) fn start(
        plan: &Arc<dyn ExecutionPlan>,
        target: Target,
        context: &OperatorContext,
    ) -> Result<Option<Self>> {
        let Some(route) = Route::of(plan, context) else { return Ok(None) };
        let Some(chooser) = Chooser::new(&route, target) else { return Ok(None) };
        let (rows, choices) = run(&route, chooser.clone(), 0)?;
        Ok(Some(Self {
            route,
            chooser,
            rows,
            choices,
            current: Choice::default(),
            groups_begun: 0,
        }))
    }

    /// The next rows, and their row group if columns of it are copied.
    pub(super) async fn next(&mut self) -> Result<Option<(RecordBatch, Option<Arc<CopiedGroup>>)>> {
        let batch = self.rows.try_next().await?;
        let rows = batch.as_ref().map(|batch| batch.num_rows() as u64);
        while self.current.rows == 0
            && let Ok(choice) = self.choices.try_recv()
        {
            self.current = choice;
            self.groups_begun += 1;
        }
        match rows {
            Some(rows) if rows <= self.current.rows => self.current.rows -= rows,
            None if self.current.rows == 0 => {}
            _ => return self.miscounted(),
        }
        Ok(batch.map(|batch| (batch, self.current.copied.clone())))
    }

    /// Yields the current row group again, and from there on decodes all columns.
    pub(super) fn repeat_without_copying(&mut self) -> Result<()> {
        self.groups_begun = self.groups_begun.saturating_sub(1);
        self.current = Choice::default();
        (self.rows, self.choices) =
            run(&self.route, self.chooser.without_copying(), self.groups_begun)?;
        Ok(())
    }

    fn miscounted<T>(&self) -> Result<T> {
        let file = self.current.file.as_ref();
        let file = file.ok_or_else(|| internal_datafusion_err!("a write got rows of no file"))?;
        file.naming(|| exec_err!("it is damaged: its footer miscounts the rows of a row group"))
    }
}

/// Runs the route from the row group `first` on.
fn run(
    route: &Route,
    mut chooser: Chooser,
    first: usize,
) -> Result<(SendableRecordBatchStream, mpsc::Receiver<Choice>)> {
    let (sender, choices) = mpsc::channel();
    let mut skipped = 0..first;
    let rows = route.run(move |group: &ScannedGroup| {
        if skipped.next().is_some() {
            return Ok(Decoding::Skip);
        }
        let (choice, blank) = chooser.choose(group)?;
        // Without a receiver the scan ends at its next batch.
        _ = sender.send(choice);
        Ok(Decoding::AllBut(blank))
    })?;
    Ok((rows, choices))
}
