//! What an output is asked to do, and what it did.

use std::fmt;

use datafusion::{
    common::{exec_datafusion_err, plan_err},
    error::{DataFusionError, Result},
};
use lhe_acon::{MergeOptions, Options, OutputSpec, WriteType};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum WriteMode {
    Append,
    Overwrite,
    /// Fails if the target exists.
    Error,
    /// Writes nothing if the target exists.
    Ignore,
    /// As [`Target::merge`] says.
    Merge,
}

#[derive(Clone, Debug)]
pub struct Target {
    /// `delta`, `parquet`, `csv`, `json`, `avro` or `console`.
    pub format: String,
    pub mode: WriteMode,
    pub db_table: Option<String>,
    pub location: Option<String>,
    pub partitions: Vec<String>,
    /// Spark's writer options.
    pub options: Options,
    /// Whether a table takes on the data's new columns even if no option says so.
    pub merge_schema: bool,
    /// The clauses, if the mode is to merge.
    pub merge: Option<MergeOptions>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Written {
    /// The table's name, or else the location.
    pub target: String,
    pub format: String,
    pub mode: WriteMode,
    pub rows: u64,
    pub files: u64,
    pub bytes: u64,
    /// The Delta version that was committed.
    pub version: Option<u64>,
    /// Whether the target was left alone: it exists and is to be ignored, or has the rows already.
    pub skipped: bool,
    /// What a merge did. Its `rows` are those inserted or updated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merge: Option<Merged>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Merged {
    pub rows_inserted: u64,
    pub rows_updated: u64,
    pub rows_deleted: u64,
    /// Unchanged rows of the rewritten files.
    pub rows_copied: u64,
    pub files_rewritten: u64,
}

impl Target {
    /// A target that still needs a table or a location.
    pub fn new(format: &str, mode: WriteMode) -> Self {
        Self {
            format: format.to_owned(),
            mode,
            db_table: None,
            location: None,
            partitions: Vec::new(),
            options: Options::default(),
            merge_schema: false,
            merge: None,
        }
    }

    pub fn from_spec(spec: &OutputSpec) -> Result<Self> {
        let mode = match spec.write_type {
            WriteType::Append => WriteMode::Append,
            WriteType::Overwrite => WriteMode::Overwrite,
            WriteType::Error => WriteMode::Error,
            WriteType::Ignore => WriteMode::Ignore,
            WriteType::Merge => WriteMode::Merge,
            other => {
                return plan_err!(
                    "`write_type: {}` is not supported; use append, overwrite, merge, error or ignore",
                    other.name()
                );
            }
        };
        Ok(Self {
            db_table: spec.db_table.clone(),
            location: spec.location.clone(),
            partitions: spec.partitions.clone(),
            options: spec.options.clone(),
            merge: spec.merge_opts.clone(),
            ..Self::new(spec.data_format.name(), mode)
        })
    }
}

impl Written {
    /// Counts a later write to the same target in.
    pub fn add(&mut self, later: Self) {
        self.rows += later.rows;
        self.files += later.files;
        self.bytes += later.bytes;
        self.version = later.version.or(self.version);
        self.skipped &= later.skipped;
        if let Some(later) = later.merge {
            let sum = self.merge.get_or_insert_default();
            sum.rows_inserted += later.rows_inserted;
            sum.rows_updated += later.rows_updated;
            sum.rows_deleted += later.rows_deleted;
            sum.rows_copied += later.rows_copied;
            sum.files_rewritten += later.files_rewritten;
        }
    }

    pub(super) fn nothing(name: String, target: &Target) -> Self {
        let (format, mode) = (target.format.clone(), target.mode);
        Self {
            target: name,
            format,
            mode,
            rows: 0,
            files: 0,
            bytes: 0,
            version: None,
            skipped: false,
            merge: None,
        }
    }
}

impl fmt::Display for WriteMode {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Append => "append",
            Self::Overwrite => "overwrite",
            Self::Error => "error",
            Self::Ignore => "ignore",
            Self::Merge => "merge",
        })
    }
}

pub(super) fn exists_already(target: &dyn fmt::Display) -> DataFusionError {
    exec_datafusion_err!(
        "{target} already exists; set `write_type` to append, overwrite or ignore, or choose \
         another target"
    )
}
