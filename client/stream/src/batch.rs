//! One micro-batch, and what the caller does with it.

use async_trait::async_trait;
use datafusion::{common::internal_datafusion_err, error::Result};
use lhe_cluster::Session;
use lhe_files::InputReport;
use lhe_sql::Frame;
use lhe_tables::Written;

use crate::State;

pub struct Batch {
    pub(crate) number: u64,
    pub(crate) inputs: Vec<Frame>,
    /// Whether it has no new rows, and runs only because the watermark has moved.
    pub(crate) is_idle: bool,
    pub(crate) state: State,
}

impl Batch {
    /// For all work on this micro-batch. Delta tables that are written through it get its rows once.
    pub fn session(&self) -> &Session {
        self.state.session()
    }

    /// Counted from 0 over the checkpoint's life.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The new rows of the input at this position.
    pub fn input(&self, position: usize) -> Result<Frame> {
        let frame = self.inputs.get(position).cloned();
        frame.ok_or_else(|| internal_datafusion_err!("the stream has no input {position}"))
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// Whether `rows` are worth checking and writing. They are not if there are none, and the
    /// micro-batch ran only to expire state.
    pub async fn is_worth_writing(&self, rows: &Frame) -> Result<bool> {
        if !self.is_idle {
            return Ok(true);
        }
        let first = Frame::new(rows.clone().into_plan()?)?.limit(1)?.into_plan()?;
        let found = self.session().collect("look for rows that have expired", first).await?;
        Ok(found.iter().any(|batch| batch.num_rows() > 0))
    }
}

/// What is to become of a micro-batch.
pub enum Verdict {
    Write(Box<Frame>),
    /// It counts as done, and the target stays as it is.
    Skip,
    /// The stream ends, and its next run reads these rows again.
    Stop,
}

/// The part of a stream between its inputs and its output.
#[async_trait(?Send)]
pub trait Work {
    async fn rows(&mut self, batch: &Batch) -> Result<Verdict>;

    /// Follows each call of [`Work::rows`], once the target has the rows or it is clear why not.
    /// An error here ends the stream, but the micro-batch is not run again for it.
    async fn end(&mut self, _batch: &Batch, _error: Option<&str>) -> Result<()> {
        Ok(())
    }
}

/// What a stream has done in this run. It does not grow with the number of micro-batches.
#[derive(Default)]
pub struct Progress {
    /// How many micro-batches were written.
    pub batches: u64,
    /// Their sum, with the last one's version.
    pub written: Option<Written>,
    /// The sums for the inputs that had malformed rows.
    pub inputs: Vec<InputReport>,
}

impl Progress {
    pub(crate) fn add_write(&mut self, written: Written) {
        self.batches += 1;
        match &mut self.written {
            Some(sum) => sum.add(written),
            none => *none = Some(written),
        }
    }

    pub(crate) fn add_input(&mut self, report: InputReport) {
        match self.inputs.iter_mut().find(|sum| sum.input == report.input) {
            Some(sum) => {
                sum.rows_nulled += report.rows_nulled;
                sum.rows_dropped += report.rows_dropped;
                sum.bad_records = report.bad_records.or(sum.bad_records.take());
            }
            None => self.inputs.push(report),
        }
    }
}
