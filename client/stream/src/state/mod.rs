//! What a stream keeps from one micro-batch for the next. Executors read and write it as Parquet.
//!
//! Transformers and SQL plan a micro-batch as they plan a batch. [`State::absorb`] then finds the
//! joins and aggregations that read a stream, and replaces each with a plan that also sees the state.

mod aggregate;
mod deduplicate;
mod expiry;
mod flow;
mod join;
mod plans;
mod slots;
mod watermark;

use std::cell::{Cell, RefCell};

use datafusion::{common::plan_err, error::Result};
use lhe_acon::WriteType;
use lhe_cluster::Session;

use self::{flow::Flow, slots::Slots};
use crate::checkpoint::{Attachments, Entry, Slot, Watermarks};
pub(crate) use watermark::Clock;
pub use watermark::delay_micros;

/// The way out of most things that a stream cannot do.
const PER_BATCH: &str =
    "`force_streaming_foreach_batch_processing` does it for each micro-batch alone";

/// The state during one micro-batch. The checkpoint takes it only when the micro-batch is done.
pub struct State {
    session: Session,
    batch: u64,
    write_type: WriteType,
    watermarks: Watermarks,
    slots: Slots,
    /// What the marks in plans stand for.
    flows: RefCell<Vec<Flow>>,
    /// For each watermark that has been declared, where this micro-batch's rows put it.
    proposals: RefCell<Vec<Option<i64>>>,
    has_aggregated: Cell<bool>,
}

/// A moment to which [`State::rewind`] goes back.
#[derive(Clone, Copy)]
pub struct Bookmark {
    slots: usize,
    proposals: usize,
}

impl State {
    pub(crate) fn new(
        session: &Session,
        attachments: &Attachments,
        entry: &Entry,
        write_type: WriteType,
    ) -> Self {
        Self {
            session: session.clone(),
            batch: entry.batches,
            write_type,
            watermarks: entry.watermarks,
            slots: Slots::new(session, attachments, entry),
            flows: RefCell::default(),
            proposals: RefCell::default(),
            has_aggregated: Cell::new(false),
        }
    }

    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark { slots: self.slots.count(), proposals: self.proposals.borrow().len() }
    }

    /// Forgets the steps since `bookmark`, so that others can be planned in their place.
    pub fn rewind(&self, bookmark: Bookmark) {
        self.slots.truncate(bookmark.slots);
        self.proposals.borrow_mut().truncate(bookmark.proposals);
    }

    /// What the next micro-batch starts from.
    pub(crate) fn finish(&self, clock: &mut Clock) -> Result<(Vec<Slot>, Watermarks)> {
        if self.write_type == WriteType::Complete && !self.has_aggregated.get() {
            return plan_err!(
                "`write_type: complete` needs an aggregation of the stream, or each micro-batch \
                 would replace the rows before it; use append, or overwrite if that is meant"
            );
        }
        Ok((self.slots.finish()?, clock.advance(self.watermarks, &self.proposals.borrow())))
    }
}
