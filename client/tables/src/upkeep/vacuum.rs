//! Deletes the files that no recent version of a Delta table needs.
//!
//! Only what looks like a table's own file goes. People keep checkpoints, and even other tables,
//! inside a table's folder.

use std::collections::HashSet;

use chrono::{DateTime, TimeDelta, Utc};
use datafusion::{common::exec_err, error::Result};
use lhe_cluster::Session;
use lhe_operators::scan::deletion_vector_path;
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::Dataset;
use crate::{
    Catalog,
    delta::{DeletionVector, LOG_FOLDER, Table},
    folders::{self, Walked},
    output::{oldest_write, recover},
};

const RETENTION: &str = "delta.deletedFileRetentionDuration";
const DEFAULT_RETENTION: TimeDelta = TimeDelta::weeks(1);
const RETENTION_CHECK: &str = "spark.databricks.delta.retentionDurationCheck.enabled";

pub struct Vacuumed {
    pub files: usize,
    pub bytes: u64,
}

impl Dataset {
    /// Fails if the table exists, and `hours` are too few for [`Dataset::vacuum`].
    pub async fn check_retention(
        &self,
        session: &Session,
        catalog: &Catalog,
        hours: u64,
    ) -> Result<()> {
        let table = self.existing_delta_table(catalog).await?;
        table.map_or(Ok(()), |table| check_retention(session, &table, hours))
    }

    /// Deletes the files that have not been part of the table in the last `hours`.
    pub async fn vacuum(
        &self,
        session: &Session,
        catalog: &Catalog,
        hours: u64,
    ) -> Result<Vacuumed> {
        let table = catalog.delta_table(&self.table, "`vacuum`").await?;
        table.check_writable()?;
        check_retention(session, &table, hours)?;
        let root = table.location();
        recover(session, root).await?;
        let since =
            Utc::now().checked_sub_signed(duration(hours)).unwrap_or(DateTime::<Utc>::MIN_UTC);

        // In this order, a file that another run is writing is either not listed, or younger than
        // a write under way, or in the version that is read.
        let mut files = own_files(&table, folders::walk(root).await?);
        let youngest = oldest_write(root).await?.map_or(since, |began| began.min(since));
        let needed = needed_names(&Table::open(root).await?, since).await?;
        files.retain(|file| file.modified < youngest && !needed.contains(name(&file.path)));

        session.ensure_not_cancelled()?;
        folders::delete(root, files.iter().map(|file| file.path.as_str())).await?;
        Ok(Vacuumed { files: files.len(), bytes: files.iter().map(|file| file.size).sum() })
    }
}

fn duration(hours: u64) -> TimeDelta {
    i64::try_from(hours).ok().and_then(TimeDelta::try_hours).unwrap_or(TimeDelta::MAX)
}

/// Readers and writers that are at work may need any file that the table promises to keep.
fn check_retention(session: &Session, table: &Table, hours: u64) -> Result<()> {
    if session.conf(RETENTION_CHECK).is_some_and(|on| on.trim().eq_ignore_ascii_case("false")) {
        return Ok(());
    }
    let least = match table.definition.metadata.configuration.get(RETENTION) {
        None => DEFAULT_RETENTION,
        Some(text) => match interval(text) {
            Some(least) => least,
            None => {
                let table = table.location();
                return exec_err!(
                    "cannot vacuum {table}: its `{RETENTION}` is `{text}`, not a time"
                );
            }
        },
    };
    if duration(hours) >= least {
        return Ok(());
    }
    exec_err!(
        "`vacuum_hours` is {hours}, but {} keeps removed files for {} hours, and those who still \
         read them would fail; raise it, lower the table's `{RETENTION}`, or set \
         `{RETENTION_CHECK}` to false in `exec_env`",
        table.location(),
        (least.num_seconds() as u64).div_ceil(3600)
    )
}

/// Reads `interval 1 week 2 days`.
fn interval(text: &str) -> Option<TimeDelta> {
    let text = text.to_ascii_lowercase();
    let words: Vec<_> = text.split_whitespace().skip_while(|word| *word == "interval").collect();
    let mut parts = words.chunks(2).map(|part| {
        let [count, unit] = part else { return None };
        let unit = match unit.trim_end_matches('s') {
            "week" => TimeDelta::weeks(1),
            "day" => TimeDelta::days(1),
            "hour" => TimeDelta::hours(1),
            "minute" => TimeDelta::minutes(1),
            "second" => TimeDelta::seconds(1),
            "millisecond" => TimeDelta::milliseconds(1),
            _ => return None,
        };
        unit.checked_mul(count.parse().ok().filter(|count| *count >= 0)?)
    });
    let first = parts.next()??;
    parts.try_fold(first, |sum, part| sum.checked_add(&part?))
}

/// Those of `files` that lie and are named as a Delta writer would have it.
fn own_files(table: &Table, mut files: Vec<Walked>) -> Vec<Walked> {
    let log = format!("/{LOG_FOLDER}/");
    let inner_tables =
        files.iter().filter_map(|file| Some(format!("{}/", file.path.split_once(&log)?.0)));
    let inner_tables: HashSet<_> = inner_tables.collect();
    let properties = &table.definition.metadata.configuration;
    let is_set =
        |key, off: &str| properties.get(key).is_some_and(|it| !it.eq_ignore_ascii_case(off));
    let has_prefixes = is_set("delta.randomizeFilePrefixes", "false")
        || is_set("delta.columnMapping.mode", "none");
    files.retain(|file| {
        let path = file.path.strip_prefix("_change_data/").unwrap_or(&file.path);
        let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
        let is_vector = name.starts_with("deletion_vector_") && name.ends_with(".bin");
        let is_data = name.ends_with(".parquet") && !name.starts_with(['_', '.']);
        let is_prefix = folder.len() == 2 && (has_prefixes || is_vector);
        let is_partition = folder.is_empty() || folder.split('/').all(|level| level.contains('='));
        (is_vector || is_data)
            && (is_prefix || is_partition)
            && !inner_tables.iter().any(|inner| file.path.starts_with(inner))
    });
    files
}

#[derive(Deserialize)]
struct Line {
    remove: Option<Mention>,
    cdc: Option<Mention>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Mention {
    path: String,
    deletion_timestamp: Option<i64>,
    deletion_vector: Option<DeletionVector>,
}

/// The names of the files that the table has had at any time since `since`.
///
/// Names without folders, because a log may spell the way to a file in several ways. A version can
/// be read only while the commits after it are in the log, so checkpoints have nothing to add.
async fn needed_names(table: &Table, since: DateTime<Utc>) -> Result<HashSet<String>> {
    let mut names = HashSet::new();
    let mut add = |path: &str, vector: Option<&DeletionVector>| {
        let vector = match vector.map(|it| (it.storage_type.as_str(), &it.path_or_inline_dv)) {
            Some(("u", text)) => Some(deletion_vector_path(text)?),
            Some(("p", path)) => Some(path.clone()),
            _ => None,
        };
        for path in [path].into_iter().chain(vector.as_deref()) {
            names.insert(name(&percent_decode_str(path).decode_utf8_lossy()).to_owned());
        }
        Result::<_>::Ok(())
    };
    for file in table.files().await? {
        add(&file.path, file.deletion_vector.as_ref())?;
    }
    let commits = table.commits();
    // A commit's own time may be earlier than that of its removals, by another clock.
    let is_recent = |at: &DateTime<Utc>| since - *at < TimeDelta::days(1);
    for (version, written) in commits.versions().await?.into_iter().filter(|(_, at)| is_recent(at))
    {
        let content = commits.read(version).await?.unwrap_or_default();
        for line in serde_json::Deserializer::from_slice(&content).into_iter() {
            let Ok(Line { remove, cdc }) = line else {
                return exec_err!(
                    "cannot vacuum {}: version {version} of its log is damaged",
                    table.location()
                );
            };
            let is_needed = |file: &Mention| {
                file.deletion_timestamp.unwrap_or(written.timestamp_millis())
                    > since.timestamp_millis()
            };
            for file in remove.into_iter().chain(cdc).filter(is_needed) {
                add(&file.path, file.deletion_vector.as_ref())?;
            }
        }
    }
    Ok(names)
}

fn name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_read_as_spark_writes_them() {
        assert_eq!(interval("INTERVAL 1 week 2 Days"), Some(TimeDelta::days(9)));
        assert_eq!(interval("0 hours"), Some(TimeDelta::zero()));
        for text in ["", "interval", "1 month", "-1 day", "1 day 2"] {
            assert_eq!(interval(text), None, "{text}");
        }
    }
}
