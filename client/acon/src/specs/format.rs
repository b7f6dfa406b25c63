//! The values of `data_format`.

use std::fmt;

use crate::{Node, Problems};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    Avro,
    CloudFiles,
    Console,
    Csv,
    Delta,
    Jdbc,
    Json,
    Kafka,
    Noop,
    Parquet,
    RestApi,
    Sql,
}

const ALL: [Format; 12] = {
    use Format::*;
    [Avro, CloudFiles, Console, Csv, Delta, Jdbc, Json, Kafka, Noop, Parquet, RestApi, Sql]
};

pub(crate) const INPUT_FORMATS: &[&str] =
    &["csv", "json", "parquet", "avro", "delta", "cloudfiles", "jdbc", "kafka", "sql"];
pub(crate) const OUTPUT_FORMATS: &[&str] =
    &["delta", "parquet", "csv", "json", "avro", "jdbc", "kafka", "console", "rest_api", "noop"];

const EXPORT_FROM_SAP: &str =
    "export the data to Parquet or CSV files, or to a database that `jdbc` reads";

/// Formats that lhe does not have, each with the nearest alternative.
pub(crate) const REFUSED_FORMATS: &[(&str, &str)] = &[
    ("sap_bw", EXPORT_FROM_SAP),
    ("sap_b4", EXPORT_FROM_SAP),
    (
        "sftp",
        "copy the files to a folder or an object store first, and read them as `csv` or `json`",
    ),
    (
        "sharepoint",
        "use `csv` files in a folder or an object store, and move them with a SharePoint client",
    ),
    ("paimon", "use `delta`; `write_type: merge` takes the place of a primary key"),
    ("dataframe", "rows cannot be passed in memory; exchange them as `parquet` or `delta`"),
];

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Avro => "avro",
            Self::CloudFiles => "cloudfiles",
            Self::Console => "console",
            Self::Csv => "csv",
            Self::Delta => "delta",
            Self::Jdbc => "jdbc",
            Self::Json => "json",
            Self::Kafka => "kafka",
            Self::Noop => "noop",
            Self::Parquet => "parquet",
            Self::RestApi => "rest_api",
            Self::Sql => "sql",
        }
    }

    /// The format called `name`, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        ALL.into_iter().find(|format| format.name().eq_ignore_ascii_case(name))
    }

    /// Whether data of this format lies at a `location`.
    pub fn has_location(self) -> bool {
        matches!(
            self,
            Self::Avro | Self::CloudFiles | Self::Csv | Self::Delta | Self::Json | Self::Parquet
        )
    }

    /// Reads the format of an output or a result sink.
    pub fn read_output(node: &Node, problems: &mut Problems) -> Option<Self> {
        Self::read(node, "output format", OUTPUT_FORMATS, problems)
    }

    pub(super) fn read(
        node: &Node,
        what: &str,
        allowed: &[&str],
        problems: &mut Problems,
    ) -> Option<Self> {
        let written = node.as_str().unwrap_or_default();
        if let Some((name, way_out)) =
            REFUSED_FORMATS.iter().find(|(name, _)| name.eq_ignore_ascii_case(written))
        {
            problems
                .error(&node.place, format!("the format `{name}` is not supported"))
                .help(*way_out);
            return None;
        }
        let choices: Vec<_> =
            allowed.iter().filter_map(|name| Some((*name, Self::from_name(name)?))).collect();
        node.choose(what, &choices, problems)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
