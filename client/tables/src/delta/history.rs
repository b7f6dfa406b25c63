//! A table's commits, and the version that it had at a time.

use chrono::DateTime;
use datafusion::{common::exec_err, error::Result};
use futures::{StreamExt, TryStreamExt, stream};
use serde_json::Value;

use super::Table;

pub(crate) struct Commit {
    pub(crate) version: u64,
    /// Microseconds since the epoch.
    pub(crate) time: i64,
    /// The `commitInfo` action, whose layout is up to its writer.
    pub(crate) info: Value,
}

/// The last `limit` commits that the log still has, latest first.
pub(crate) async fn history(table: &Table, limit: usize) -> Result<Vec<Commit>> {
    let commits = commit_times(table).await?.into_iter().rev().take(limit);
    let read = |(version, written): (u64, i64)| async move {
        let content = table.log.commits.read(version).await?.unwrap_or_default();
        let lines = table.log.parse(version, &content)?;
        let info = lines.into_iter().find_map(|line| line.commit_info).unwrap_or_default();
        let recorded = info["inCommitTimestamp"].as_i64().map(|millis| millis.saturating_mul(1000));
        Ok(Commit { version, time: recorded.unwrap_or(written), info })
    };
    stream::iter(commits).map(read).buffered(16).try_collect().await
}

/// The latest version at `time`, in microseconds since the epoch.
///
/// As in Spark, a time outside the table's history is an error: its answer could still change.
pub(super) async fn version_at(table: &Table, time: i64) -> Result<u64> {
    let commits = version_times(table).await?;
    let found = commits.iter().rfind(|(_, written)| *written <= time);
    let (first, last) = (commits.first().map(|c| c.1), commits.last().map(|c| c.1));
    match found {
        Some((version, _)) if Some(time) <= last => Ok(*version),
        _ => {
            let shown = |time: Option<i64>| {
                time.and_then(DateTime::from_timestamp_micros).unwrap_or_default().to_string()
            };
            exec_err!(
                "{} has no version at {}; choose a time from {} to {}",
                table.location(),
                shown(Some(time)),
                shown(first),
                shown(last)
            )
        }
    }
}

/// The versions that the log still has, rising, each with its time in microseconds.
pub(super) async fn version_times(table: &Table) -> Result<Vec<(u64, i64)>> {
    if !table.definition.protocol.features().contains("inCommitTimestamp") {
        return commit_times(table).await;
    }
    let commits = history(table, usize::MAX).await?;
    Ok(commits.iter().rev().map(|commit| (commit.version, commit.time)).collect())
}

/// When each version was written, to the millisecond, made to rise as Delta does.
pub(super) async fn commit_times(table: &Table) -> Result<Vec<(u64, i64)>> {
    let mut latest = i64::MIN;
    let versions = table.log.commits.versions().await?.into_iter();
    let pinned = versions.filter(|(version, _)| *version <= table.version());
    let rising = pinned.map(|(version, written)| {
        latest = (latest + 1).max(written.timestamp_millis());
        (version, latest.saturating_mul(1000))
    });
    Ok(rising.collect())
}
