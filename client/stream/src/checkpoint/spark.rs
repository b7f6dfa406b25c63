//! A checkpoint that Spark wrote. It is only read.
//!
//! ```text
//! offsets/N        a batch that has begun: settings, then one line for each source
//! commits/N        a batch that is done
//! sources/I/N      the files of one of source I's offsets; N.compact has all up to N
//! state/           the state of operators, in formats of Spark's own
//! ```

use std::collections::BTreeMap;

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::{DataFusionError, Result},
};
use futures::TryStreamExt;
use lhe_operators::storage::Location;
use serde::Deserialize;
use serde_json::Value;

pub(crate) struct SparkCheckpoint {
    location: Location,
    /// The last batch that Spark began.
    pub(crate) batch: u64,
}

/// How far Spark has read one source.
pub(crate) struct SparkSource {
    /// `None` if it has read nothing.
    pub(crate) offset: Option<Value>,
    log: Location,
}

#[derive(Deserialize)]
pub(crate) struct SparkFile {
    /// A percent-encoded URI.
    pub(crate) path: String,
    /// When it was modified, in milliseconds.
    pub(crate) timestamp: i64,
}

impl SparkCheckpoint {
    /// `None` unless Spark has begun a batch at `location`.
    pub(crate) async fn find(location: &Location) -> Result<Option<Self>> {
        let batch = match last_number(&location.join("offsets")?).await? {
            None => last_number(&location.join("commits")?).await?,
            begun => begun,
        };
        Ok(batch.map(|batch| Self { location: location.clone(), batch }))
    }

    /// The `expected` sources, in the order of Spark's plan.
    pub(crate) async fn sources(&self, expected: usize) -> Result<Vec<SparkSource>> {
        let Self { location, batch } = self;
        let state = location.join("state")?;
        if state.store()?.list(Some(state.path())).try_next().await?.is_some() {
            return exec_err!(
                "it holds the state of a deduplication, an aggregation or a join, which only Spark \
                 can read"
            );
        }
        if last_number(&location.join("commits")?).await? != Some(*batch) {
            return exec_err!(
                "Spark began batch {batch} and did not finish it, so the target may or may not have \
                 its rows. Let Spark finish; or, if the target lacks them, delete offsets/{batch}"
            );
        }
        let offsets = lines(&location.join(&format!("offsets/{batch}"))?).await?;
        let offsets = offsets.get(1..).unwrap_or_default();
        if offsets.len() != expected {
            return exec_err!(
                "it has {} streaming input(s), and this output has {expected}",
                offsets.len()
            );
        }
        let source = |(index, line): (usize, &String)| {
            let offset = (line != "-").then(|| parse(line)).transpose()?;
            Ok(SparkSource { offset, log: location.join(&format!("sources/{index}"))? })
        };
        offsets.iter().enumerate().map(source).collect()
    }

    pub(crate) fn refusal(&self, cause: DataFusionError) -> DataFusionError {
        exec_datafusion_err!(
            "cannot take over the checkpoint that Spark wrote at {}: {}. A new `checkpointLocation` \
             would read everything again",
            self.location,
            cause.message()
        )
    }
}

impl SparkSource {
    /// The names in a file source's log that together list the files up to `offset`.
    pub(crate) async fn file_logs(&self, offset: u64) -> Result<Vec<String>> {
        let mut known = numbered(&self.log).await?;
        let mut names = Vec::new();
        for number in (0..=offset).rev() {
            let Some(name) = known.remove(&number) else {
                return exec_err!("its list of files {}/{number} is missing", self.log);
            };
            let has_all_earlier = name.ends_with(".compact");
            names.push(name);
            if has_all_earlier {
                break;
            }
        }
        Ok(names)
    }

    pub(crate) async fn files(&self, log: &str) -> Result<Vec<SparkFile>> {
        lines(&self.log.join(log)?).await?.iter().map(|line| parse(line)).collect()
    }
}

async fn numbered(folder: &Location) -> Result<BTreeMap<u64, String>> {
    let files = folder.store()?.list_with_delimiter(Some(folder.path())).await?.objects;
    let numbered = files.iter().filter_map(|file| {
        let name = file.location.filename()?;
        Some((name.trim_end_matches(".compact").parse().ok()?, name.to_owned()))
    });
    Ok(numbered.collect())
}

async fn last_number(folder: &Location) -> Result<Option<u64>> {
    Ok(numbered(folder).await?.into_keys().next_back())
}

/// The lines after the first, which holds the version of the format.
async fn lines(file: &Location) -> Result<Vec<String>> {
    let content = file.read().await?.ok_or_else(|| exec_datafusion_err!("{file} is missing"))?;
    let text = String::from_utf8_lossy(&content);
    let mut lines = text.lines();
    if lines.next() != Some("v1") {
        return exec_err!("{file} is not in version 1 of Spark's format");
    }
    Ok(lines.map(str::to_owned).collect())
}

fn parse<T: serde::de::DeserializeOwned>(line: &str) -> Result<T> {
    serde_json::from_str(line)
        .map_err(|error| exec_datafusion_err!("one of its files is damaged ({error})"))
}
