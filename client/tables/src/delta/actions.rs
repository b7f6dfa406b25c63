//! The entries of a Delta log, as JSON.
//!
//! Paths stay exactly as the log spells them. Writers differ in what they percent-encode, and
//! readers match a `remove` to its `add` by that text.

use std::collections::BTreeMap;

use datafusion::{common::exec_datafusion_err, error::Result};
use lhe_operators::storage::Location;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::protocol::Protocol;

const ESCAPED_IN_PATHS: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'=').remove(b'-').remove(b'_').remove(b'.');

pub(crate) type PartitionValues = BTreeMap<String, Option<String>>;
pub(crate) type Tags = BTreeMap<String, Option<String>>;

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Action<'a> {
    CommitInfo(Value),
    Protocol(&'a Protocol),
    MetaData(&'a Metadata),
    Txn(&'a AppVersion),
    Remove(RemoveFile),
    Add(&'a AddFile),
    Cdc(&'a AddFile),
}

/// A line of a commit. Actions that cannot matter here leave every field unset.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Line {
    pub(super) commit_info: Option<Value>,
    pub(super) protocol: Option<Value>,
    pub(super) meta_data: Option<Value>,
    pub(super) txn: Option<AppVersion>,
    pub(super) remove: Option<RemoveFile>,
    pub(super) add: Option<AddFile>,
    pub(super) cdc: Option<AddFile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Metadata {
    pub(crate) id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) description: Option<String>,
    pub(super) format: Value,
    pub(super) schema_string: String,
    pub(crate) partition_columns: Vec<String>,
    pub(crate) configuration: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) created_time: Option<i64>,
}

/// An application transaction: the table records how far an application has got.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AppVersion {
    pub(crate) app_id: String,
    pub(crate) version: i64,
    pub(crate) last_updated: Option<i64>,
}

impl AppVersion {
    pub(crate) fn new(app_id: String, version: i64) -> Self {
        Self { app_id, version, last_updated: Some(now()) }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AddFile {
    pub(crate) path: String,
    #[serde(default)]
    pub(crate) partition_values: PartitionValues,
    pub(crate) size: u64,
    #[serde(default)]
    pub(crate) modification_time: i64,
    #[serde(default)]
    pub(crate) data_change: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stats: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) deletion_vector: Option<DeletionVector>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tags: Option<Tags>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DeletionVector {
    pub(crate) storage_type: String,
    pub(crate) path_or_inline_dv: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) offset: Option<u32>,
    pub(super) size_in_bytes: u32,
    pub(super) cardinality: u64,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct RemoveFile {
    pub(super) path: String,
    deletion_timestamp: Option<i64>,
    data_change: Option<bool>,
    extended_file_metadata: Option<bool>,
    partition_values: Option<PartitionValues>,
    size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deletion_vector: Option<DeletionVector>,
}

impl RemoveFile {
    /// Whether rows go with the file, as they do not when it is compacted.
    pub(super) fn changes_data(&self) -> bool {
        self.data_change != Some(false)
    }

    /// The file as it was added, if the entry says enough to read it.
    pub(super) fn file(&self) -> Option<AddFile> {
        Some(AddFile {
            path: self.path.clone(),
            partition_values: self.partition_values.clone()?,
            size: self.size?,
            deletion_vector: self.deletion_vector.clone(),
            ..AddFile::default()
        })
    }
}

impl AddFile {
    /// The entry of a new file that lies at `relative` below the table.
    pub(crate) fn new(
        relative: &str,
        file: &lhe_proto::WrittenFile,
        partitions: &[String],
    ) -> Self {
        let values = file.partition_values.iter().map(|text| Some(text.clone()));
        let values = values.map(|text| text.filter(|text| !text.is_empty()));
        Self {
            path: utf8_percent_encode(relative, ESCAPED_IN_PATHS).to_string(),
            partition_values: partitions.iter().cloned().zip(values).collect(),
            size: file.size,
            modification_time: now(),
            data_change: !file.change_data,
            stats: file.statistics.clone().filter(|_| !file.change_data),
            deletion_vector: None,
            tags: None,
        }
    }

    pub(super) fn location(&self, table: &Location) -> Result<Location> {
        if self.path.contains("://") || self.path.starts_with("file:/") {
            return Location::from_url(&self.path);
        }
        let relative = percent_decode_str(&self.path).decode_utf8();
        table.join(&relative.map_err(|_| exec_datafusion_err!("`{}` is not a path", self.path))?)
    }

    /// The rows that are not deleted, if the log says.
    pub(crate) fn rows(&self) -> Option<u64> {
        let deleted = self.deletion_vector.as_ref().map_or(0, |vector| vector.cardinality);
        super::statistics::Statistics::of(self).num_records?.checked_sub(deleted)
    }

    pub(super) fn removal(&self, data_change: bool) -> RemoveFile {
        RemoveFile {
            path: self.path.clone(),
            deletion_timestamp: Some(now()),
            data_change: Some(data_change),
            extended_file_metadata: Some(true),
            partition_values: Some(self.partition_values.clone()),
            size: Some(self.size),
            deletion_vector: self.deletion_vector.clone(),
        }
    }
}

/// Milliseconds since the epoch.
pub(super) fn now() -> i64 {
    chrono::Utc::now().timestamp_millis()
}
