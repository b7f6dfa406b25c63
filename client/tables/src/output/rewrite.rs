//! Commits the rows of some files of a Delta table in other files.

use datafusion::{common::exec_err, error::Result};
use lhe_cluster::Session;
use lhe_operators::{
    arrange::{FILE_COLUMN, PLACE_COLUMN},
    failure,
};
use lhe_proto::WriteFiles;
use lhe_sql::Frame;

use super::{WriteOptions, data_files::DataFiles, delta_files::DeltaFiles, pending::PendingFolder};
use crate::delta::{AddFile, Outcome, Table, Tags, Transaction};

pub(crate) struct Rewrite<'a> {
    pub(crate) table: &'a Table,
    /// Removes the old files.
    pub(crate) transaction: Transaction,
    /// Their rows, as the operator `Arrange` yields them.
    pub(crate) rows: Frame,
    /// If not, the rows of each new file must be in one partition already.
    pub(crate) is_sorted: bool,
    /// A file that is planned too small, as when many rows have one key, ends at this size.
    pub(crate) max_bytes: u64,
    pub(crate) tags: Option<Tags>,
}

impl Rewrite<'_> {
    /// Gives the version and the number of new files.
    pub(crate) async fn run(mut self, session: &Session) -> Result<(u64, usize)> {
        let mut folder = PendingFolder::new(self.table.location())?;
        let outcome = self.write_and_commit(session, &mut folder).await;
        if let Err(error) = folder.remove().await {
            session.warn(failure::message(&error));
        }
        Ok((outcome?, self.transaction.added.len()))
    }

    async fn write_and_commit(
        &mut self,
        session: &Session,
        folder: &mut PendingFolder,
    ) -> Result<u64> {
        let (definition, options) = (&self.table.definition, &WriteOptions::default());
        let spec = WriteFiles {
            max_bytes: Some(self.max_bytes),
            gather_by: self.is_sorted.then(|| FILE_COLUMN.into()).into_iter().collect(),
            file_column: Some(FILE_COLUMN.into()),
            order_column: self.is_sorted.then(|| PLACE_COLUMN.into()),
            ..DeltaFiles { session, folder, definition, options }.spec(false)?
        };
        let rows =
            if self.is_sorted { self.rows.clone() } else { self.rows.drop(&[PLACE_COLUMN])? };
        let write = DataFiles::plan(session, folder, spec, &rows, None).await?;
        folder.make(session).await?;
        let files = write.run(session, &format!("optimize {}", folder.target())).await?;

        let written: u64 = files.iter().map(|file| file.rows).sum();
        let expected: Option<u64> = self.transaction.removed.iter().map(AddFile::rows).sum();
        if let Some(expected) = expected.filter(|expected| *expected != written) {
            return exec_err!(
                "the files of {} hold {written} rows where its log says {expected}, so they were \
                 left as they are; find out what has changed them",
                folder.target()
            );
        }
        session.ensure_not_cancelled()?;
        let paths = folder.publish(&files, definition.partitions()).await?;
        self.transaction.set_files(&paths, &files);
        for file in &mut self.transaction.added {
            file.data_change = false;
            file.tags.clone_from(&self.tags);
        }
        let bytes = |files: &[AddFile]| files.iter().map(|file| file.size).sum();
        let Transaction { added, removed, metrics, .. } = &mut self.transaction;
        metrics.extend([
            ("numAddedFiles", added.len() as u64),
            ("numAddedBytes", bytes(added)),
            ("numRemovedFiles", removed.len() as u64),
            ("numRemovedBytes", bytes(removed)),
        ]);
        let outcome = self.transaction.commit().await?;
        if !matches!(outcome, Outcome::Redefined) {
            folder.keep();
        }
        self.transaction.settle(outcome, session)
    }
}
