//! The sets of rows that stateful steps keep. Steps find theirs by asking in the same order in
//! every micro-batch.

use std::{cell::RefCell, collections::HashSet};

use datafusion::{
    common::{DFSchemaRef, exec_err},
    error::Result,
    logical_expr::LogicalPlan,
};
use lhe_cluster::Session;
use lhe_functions::types;
use lhe_tables::StoredFile;

use super::plans::{narrow, union};
use crate::checkpoint::{Attachments, Entry, Slot};

/// A slot that has been added to so often is written anew in one piece.
const MOST_PARTS: usize = 16;

pub(super) struct Slots {
    session: Session,
    attachments: Attachments,
    /// As the last micro-batch left them, unless this is the first.
    old: Option<Vec<Slot>>,
    new: RefCell<Vec<Slot>>,
}

/// One slot.
pub(super) struct Kept<'a> {
    slots: &'a Slots,
    index: usize,
    schema: DFSchemaRef,
}

impl Slots {
    pub(super) fn new(session: &Session, attachments: &Attachments, entry: &Entry) -> Self {
        Self {
            session: session.clone(),
            attachments: attachments.clone(),
            old: (entry.batches > 0).then(|| entry.state.clone()),
            new: RefCell::default(),
        }
    }

    /// The next slot, in which `step` keeps rows with these columns.
    pub(super) fn next(&self, step: &str, schema: &DFSchemaRef) -> Result<Kept<'_>> {
        let types: Vec<_> = schema.fields().iter().map(|f| types::name(f.data_type())).collect();
        let (holds, index) = (format!("{step} ({})", types.join(", ")), self.count());
        let files = match self.old.as_ref().map(|old| old.get(index)) {
            None => Vec::new(),
            Some(Some(old)) if old.holds == holds => old.files.clone(),
            Some(old) => return mismatch(old, &holds),
        };
        self.new.borrow_mut().push(Slot { holds, files });
        Ok(Kept { slots: self, index, schema: schema.clone() })
    }

    pub(super) fn count(&self) -> usize {
        self.new.borrow().len()
    }

    pub(super) fn truncate(&self, count: usize) {
        self.new.borrow_mut().truncate(count);
    }

    pub(super) fn finish(&self) -> Result<Vec<Slot>> {
        match self.old.as_ref().and_then(|old| old.get(self.count())) {
            Some(unused) => mismatch(Some(unused), NO_STATE),
            None => Ok(self.new.borrow().clone()),
        }
    }
}

const NO_STATE: &str = "nothing";

fn mismatch<T>(old: Option<&Slot>, new: &str) -> Result<T> {
    exec_err!(
        "the checkpoint's state does not fit the stream: it was kept for {}, and is now needed for \
         {new}. Undo the change, or name a new `checkpointLocation` to read everything again",
        old.map_or(NO_STATE, |old| &old.holds)
    )
}

impl Kept<'_> {
    /// What the slot holds now. The plan stays valid when the slot changes.
    pub(super) fn rows(&self) -> Result<LogicalPlan> {
        self.read(&self.slots.new.borrow()[self.index].files)
    }

    /// Computes `rows` once, and gives a plan that reads them back.
    pub(super) async fn add(&self, rows: LogicalPlan) -> Result<LogicalPlan> {
        let parts: HashSet<_> = self.slots.new.borrow()[self.index].attachments().collect();
        if parts.len() >= MOST_PARTS {
            self.replace(self.rows()?).await?;
        }
        let files = self.write(rows).await?;
        let added = self.read(&files);
        self.slots.new.borrow_mut()[self.index].files.extend(files);
        added
    }

    /// Adds `rows`, and then keeps only what `keep` leaves of all, if there is such a step.
    pub(super) async fn add_and_keep(
        &self,
        rows: LogicalPlan,
        keep: Option<impl FnOnce(LogicalPlan) -> Result<LogicalPlan>>,
    ) -> Result<()> {
        match keep {
            Some(keep) => self.replace(keep(union([self.rows()?, rows])?)?).await,
            None => self.add(rows).await.map(drop),
        }
    }

    pub(super) async fn replace(&self, rows: LogicalPlan) -> Result<()> {
        let files = self.write(rows).await?;
        self.slots.new.borrow_mut()[self.index].files = files;
        Ok(())
    }

    async fn write(&self, rows: LogicalPlan) -> Result<Vec<StoredFile>> {
        let Slots { session, attachments, .. } = self.slots;
        if !session.executors_reach(attachments.folder()).await? {
            return exec_err!(
                "the stream has state, but the executors cannot write to {}; name a \
                 `checkpointLocation` that they share with the client",
                attachments.folder()
            );
        }
        let name = attachments.new_name();
        let folder = attachments.folder().join(&name)?;
        let mut files = lhe_tables::store(session, "keep state", rows, &folder).await?;
        files.iter_mut().for_each(|file| file.path = format!("{name}/{}", file.path));
        Ok(files)
    }

    fn read(&self, files: &[StoredFile]) -> Result<LogicalPlan> {
        let Slots { session, attachments, .. } = self.slots;
        let rows = lhe_tables::load(session, "state", attachments.folder(), &self.schema, files)?;
        narrow(rows, &self.schema)
    }
}
