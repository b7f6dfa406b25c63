//! Gives a table the rows and metadata of an earlier version, as a new commit.

use std::collections::HashSet;

use datafusion::{common::exec_err, error::Result};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_cluster::Session;

use super::{AddFile, Scope, Table, Transaction};
use crate::folders;

pub(crate) async fn restore(session: &Session, table: &Table, version: u64) -> Result<()> {
    table.check_writable()?;
    let earlier = table.at(version).await?;
    let (current, wanted) = (table.files().await?, earlier.files().await?);
    let mut transaction = Transaction::on(table, "RESTORE");
    transaction.parameters.insert("version", version.to_string());
    transaction.scope = Scope::Table;
    transaction.removed = difference(current, wanted);
    transaction.added = difference(wanted, current);
    // The protocol stays: it never goes down.
    transaction.definition.metadata = earlier.definition.metadata.clone();
    if !transaction.removed.is_empty() {
        table.check_removable()?;
    }
    let needed = transaction.added.iter().map(|file| file.location(table.location()));
    let check = |location| async move {
        if folders::exists(&location).await? {
            return Ok(());
        }
        exec_err!("cannot restore version {version}: its file {location} has been vacuumed")
    };
    let needed = needed.collect::<Result<Vec<_>>>()?;
    stream::iter(needed).map(check).buffer_unordered(16).try_collect::<()>().await?;
    transaction.settle(transaction.commit().await?, session).map(drop)
}

/// The files of `left` that are not in `right` with the same deleted rows.
fn difference(left: &[AddFile], right: &[AddFile]) -> Vec<AddFile> {
    let right: HashSet<_> = right.iter().map(|file| (&file.path, &file.deletion_vector)).collect();
    let is_only_left = |file: &&AddFile| !right.contains(&(&file.path, &file.deletion_vector));
    left.iter().filter(is_only_left).cloned().collect()
}
