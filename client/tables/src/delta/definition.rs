//! A table's protocol, schema, partitions and properties, and the ways in which they may change.

use std::collections::BTreeMap;

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use lhe_sql::quote_name;
use serde_json::json;

use super::{
    CONSTRAINT_PREFIX,
    actions::{Metadata, now},
    mapping::{MAPPING_MODE, MAX_ID},
    protocol::Protocol,
    schema::{Columns, Type},
};

pub(crate) type Properties = BTreeMap<String, String>;

const APPEND_ONLY: &str = "delta.appendOnly";
const CHANGE_FEED: &str = "delta.enableChangeDataFeed";
const CHECKPOINT_INTERVAL: &str = "delta.checkpointInterval";
const DELETION_VECTORS: &str = "delta.enableDeletionVectors";
const INDEXED_COLUMNS: &str = "delta.dataSkippingNumIndexedCols";
const LOG_CLEANUP: &str = "delta.enableExpiredLogCleanup";
const READER_VERSION: &str = "delta.minReaderVersion";
const STATISTICS_COLUMNS: &str = "delta.dataSkippingStatsColumns";
const TARGET_FILE_SIZE: &str = "delta.targetFileSize";
const WRITER_VERSION: &str = "delta.minWriterVersion";

#[derive(Clone, Copy)]
enum Accepts {
    Flag,
    Number(i64, i64),
    Interval,
    Only(&'static [&'static str]),
    Text,
}

/// The `delta.` properties that may be set. Those that lhe does not read guide other engines.
const PROPERTIES: &[(&str, Accepts)] = &[
    (APPEND_ONLY, Accepts::Flag),
    (CHANGE_FEED, Accepts::Flag),
    (CHECKPOINT_INTERVAL, Accepts::Number(1, i32::MAX as i64)),
    (DELETION_VECTORS, Accepts::Flag),
    (INDEXED_COLUMNS, Accepts::Number(-1, i32::MAX as i64)),
    (LOG_CLEANUP, Accepts::Flag),
    (MAPPING_MODE, Accepts::Only(&["none", "name", "id"])),
    (READER_VERSION, Accepts::Number(1, 3)),
    (STATISTICS_COLUMNS, Accepts::Text),
    (TARGET_FILE_SIZE, Accepts::Text),
    (WRITER_VERSION, Accepts::Number(1, 7)),
    ("delta.autoOptimize.autoCompact", Accepts::Text),
    ("delta.autoOptimize.optimizeWrite", Accepts::Flag),
    ("delta.checkpoint.writeStatsAsJson", Accepts::Flag),
    ("delta.checkpoint.writeStatsAsStruct", Accepts::Flag),
    ("delta.deletedFileRetentionDuration", Accepts::Interval),
    ("delta.isolationLevel", Accepts::Only(&["Serializable", "WriteSerializable"])),
    ("delta.logRetentionDuration", Accepts::Interval),
    ("delta.setTransactionRetentionDuration", Accepts::Interval),
    ("delta.tuneFileSizesForRewrites", Accepts::Flag),
];

/// The columns that readers of a change feed add.
const FEED_COLUMNS: [&str; 3] = ["_change_type", "_commit_version", "_commit_timestamp"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Definition {
    pub(crate) protocol: Protocol,
    pub(crate) metadata: Metadata,
    pub(crate) columns: Columns,
}

impl Definition {
    pub(crate) fn new(columns: Columns, partitions: &[String]) -> Result<Self> {
        let metadata = Metadata {
            id: uuid::Uuid::new_v4().to_string(),
            name: None,
            description: None,
            format: json!({"provider": "parquet", "options": {}}),
            schema_string: String::new(),
            partition_columns: Vec::new(),
            configuration: Properties::new(),
            created_time: Some(now()),
        };
        let empty = Self { protocol: Protocol::default(), metadata, columns: Columns::default() };
        empty.with_columns(columns, partitions)
    }

    pub(crate) fn with_columns(mut self, columns: Columns, partitions: &[String]) -> Result<Self> {
        columns.check()?;
        let schema = columns.to_arrow()?;
        self.metadata.partition_columns = crate::output::partition_columns(&schema, partitions)?;
        if columns.any(&|column| column.holds("timestamp_ntz")) {
            self.protocol.require("timestampNtz");
        }
        if columns != self.columns {
            self.metadata.schema_string = columns.to_json().to_string();
            self.columns = columns;
            if self.is_mapped() {
                // Old files may hold a dropped column under the same name.
                self.map_new_columns(|_| format!("col-{}", uuid::Uuid::new_v4()));
            }
        }
        self.without_feed_columns()
    }

    /// Sets properties, and raises the protocol if they turn on a feature.
    pub(crate) fn with_properties(mut self, properties: &Properties) -> Result<Self> {
        for (key, value) in properties {
            let (key, value) = checked_property(key, value)?;
            match key.as_str() {
                READER_VERSION => self.protocol.raise_to(value.parse().unwrap_or(1), 1),
                WRITER_VERSION => self.protocol.raise_to(1, value.parse().unwrap_or(1)),
                MAPPING_MODE => self.set_mapping_mode(value)?,
                _ => _ = self.metadata.configuration.insert(key, value),
            }
        }
        let switches = [
            (APPEND_ONLY, "appendOnly"),
            (CHANGE_FEED, "changeDataFeed"),
            (DELETION_VECTORS, "deletionVectors"),
        ];
        for (key, feature) in switches {
            if self.is_on(key) {
                self.protocol.require(feature);
            }
        }
        if self.constraints().next().is_some() {
            self.protocol.require("checkConstraints");
        }
        self.without_feed_columns()
    }

    /// Keeps the properties for which `is_kept` holds.
    pub(crate) fn retain_properties(&mut self, is_kept: impl Fn(&String) -> bool) -> Result<()> {
        if self.is_mapped() && ![MAPPING_MODE, MAX_ID].iter().all(|key| is_kept(&(*key).into())) {
            return plan_err!("the properties of column mapping cannot be removed");
        }
        self.metadata.configuration.retain(|key, _| is_kept(key));
        Ok(())
    }

    fn without_feed_columns(self) -> Result<Self> {
        let mut taken = FEED_COLUMNS.iter().filter(|name| self.columns.find(name).is_some());
        match taken.next().filter(|_| self.has_change_feed()) {
            Some(name) => plan_err!(
                "a table with the feature `changeDataFeed` cannot have a column `{name}`; rename or \
                 drop it"
            ),
            None => Ok(self),
        }
    }

    pub(crate) fn partitions(&self) -> &[String] {
        &self.metadata.partition_columns
    }

    /// The CHECK constraints: name and SQL.
    pub(crate) fn constraints(&self) -> impl Iterator<Item = (&str, &str)> {
        let properties = self.metadata.configuration.iter();
        properties.filter_map(|(key, sql)| Some((key.strip_prefix(CONSTRAINT_PREFIX)?, &**sql)))
    }

    /// The feature that keeps lhe from changing the table, if there is one.
    pub(super) fn unwritable(&self) -> Option<String> {
        let has_identity = self.columns.any(&|c| c.metadata.contains_key("delta.identity.start"));
        self.protocol.unwritable().or(has_identity.then(|| "identityColumns".to_owned()))
    }

    pub(super) fn partition_type(&self, name: &str) -> Result<&Type> {
        let column = self.columns.find(name).map(|column| &column.kind);
        column.ok_or_else(|| plan_datafusion_err!("the table has no column {}", quote_name(name)))
    }

    pub(crate) fn is_append_only(&self) -> bool {
        self.is_on(APPEND_ONLY)
    }

    pub(crate) fn has_change_feed(&self) -> bool {
        self.is_on(CHANGE_FEED)
    }

    /// How many leading columns get statistics. A table that names its columns gets them all.
    pub(crate) fn indexed_columns(&self) -> u32 {
        match self.property(INDEXED_COLUMNS) {
            _ if self.property(STATISTICS_COLUMNS).is_some() => u32::MAX,
            Some(count) => count.parse().unwrap_or(u32::MAX),
            None => 32,
        }
    }

    pub(crate) fn target_file_size(&self) -> Option<u64> {
        let size: bytesize::ByteSize = self.property(TARGET_FILE_SIZE)?.parse().ok()?;
        Some(size.as_u64())
    }

    pub(super) fn checkpoint_interval(&self) -> u64 {
        self.property(CHECKPOINT_INTERVAL).and_then(|text| text.parse().ok()).unwrap_or(10)
    }

    pub(super) fn cleans_expired_logs(&self) -> bool {
        self.property(LOG_CLEANUP).is_none() || self.is_on(LOG_CLEANUP)
    }

    fn is_on(&self, key: &str) -> bool {
        self.property(key).is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }

    pub(super) fn property(&self, key: &str) -> Option<&str> {
        self.metadata.configuration.get(key).map(String::as_str)
    }
}

pub(crate) fn property_names() -> impl Iterator<Item = &'static str> {
    PROPERTIES.iter().map(|(name, _)| *name)
}

/// A property in the spelling that every Delta reader understands.
pub(crate) fn checked_property(key: &str, value: &str) -> Result<(String, String)> {
    let lower = key.to_ascii_lowercase();
    if lower.starts_with(CONSTRAINT_PREFIX) {
        return Ok((lower, value.to_owned()));
    }
    if !lower.starts_with("delta.") {
        return Ok((key.to_owned(), value.to_owned()));
    }
    let Some((key, accepts)) = PROPERTIES.iter().find(|(known, _)| known.eq_ignore_ascii_case(key))
    else {
        let hint = lhe_acon::closest(key, property_names())
            .map_or_else(|| "remove it".to_owned(), |meant| format!("did you mean `{meant}`?"));
        return plan_err!("the table property `{key}` is not supported; {hint}");
    };
    let one_of = |choices: &[&str]| {
        let choice = choices.iter().find(|choice| choice.eq_ignore_ascii_case(value));
        (choice.map(|choice| (*choice).to_owned()), choices.join(" or "))
    };
    let (accepted, wanted) = match *accepts {
        Accepts::Flag => one_of(&["true", "false"]),
        Accepts::Only(choices) => one_of(choices),
        Accepts::Number(min, max) => {
            let number = value.parse().ok().filter(|number| (min..=max).contains(number));
            (number.map(|number: i64| number.to_string()), format!("a number from {min} to {max}"))
        }
        Accepts::Interval => (interval(value), "a time such as `interval 30 days`".to_owned()),
        Accepts::Text => (Some(value.to_owned()), String::new()),
    };
    match accepted {
        Some(value) => Ok(((*key).to_owned(), value)),
        None => plan_err!("the table property `{key}` must be {wanted}, not `{value}`"),
    }
}

/// Some readers fall back to a default, and so delete files early, unless it is spelt like this.
fn interval(text: &str) -> Option<String> {
    let text = text.to_ascii_lowercase();
    let (count, unit) = text.trim().trim_start_matches("interval").trim().split_once(' ')?;
    let (count, unit): (u32, _) = (count.parse().ok()?, unit.trim());
    let is_unit = ["second", "minute", "hour", "day", "week"].contains(&unit.trim_end_matches('s'));
    is_unit.then(|| format!("interval {count} {unit}"))
}
