//! An input spec.

use super::format::INPUT_FORMATS;
use super::{Format, SPEC_ID, filled_text, is_spec};
use crate::{FromNode, Key, Kind, Node, Options, Problems, Reader, Value};

const NOT_SUPPORTED: &str = "Belongs to a format that is not supported.";

pub(crate) const KEYS: &[Key] = &[
    SPEC_ID,
    Key::required(
        "read_type",
        Kind::OneOf(&["batch", "streaming"]),
        "`batch` reads all rows, `streaming` the new ones.",
    ),
    Key::optional(
        "db_table",
        Kind::Text,
        "A table of the catalog, in place of `data_format` and `location`.",
    ),
    Key::optional("data_format", Kind::OneOf(INPUT_FORMATS), "Needed without `db_table`."),
    Key::optional("location", Kind::Text, "A file, folder or glob, as a path or URI."),
    Key::optional("options", Kind::Map, "The options of Spark's reader for the format."),
    Key::optional("enforce_schema_from_table", Kind::Text, "A table whose schema the files have."),
    Key::optional(
        "schema_path",
        Kind::Text,
        "A file that holds the schema, unless a table gives it.",
    ),
    Key::optional(
        "schema",
        Kind::Any,
        "The schema, unless a table or file gives it: `StructType` JSON, or a DDL string.",
    ),
    Key::with_default(
        "with_filepath",
        Kind::Bool,
        "false",
        "Adds each row's file as `lhe_extraction_filepath`.",
    ),
    Key::optional("temp_view", Kind::Text, "The name of this input in SQL text."),
    Key::optional("query", Kind::Text, "For `sql`: a query over tables and earlier views."),
    Key::optional(
        "jdbc_args",
        Kind::Record(JDBC_KEYS),
        "For `jdbc`: what to read, in place of `options`.",
    ),
    Key::with_default(
        "calculate_upper_bound",
        Kind::Bool,
        "false",
        "For `jdbc`: ask the database for the maximum of `partitionColumn`.",
    ),
    Key::optional(
        "calc_upper_bound_schema",
        Kind::Text,
        "For `jdbc`: the type of that maximum, as DDL.",
    ),
    Key::optional(
        "disable_dbfs_retry",
        Kind::Bool,
        "Has no effect: a schema file is read only from where it is named.",
    ),
    Key::optional("generate_predicates", Kind::Bool, NOT_SUPPORTED),
    Key::optional("predicates_add_null", Kind::Bool, NOT_SUPPORTED),
    Key::optional("sftp_files_format", Kind::Text, NOT_SUPPORTED),
    Key::optional("sharepoint_opts", Kind::Map, NOT_SUPPORTED),
    Key::optional("df_name", Kind::Any, NOT_SUPPORTED),
];

const JDBC_KEYS: &[Key] = &[
    Key::required("url", Kind::Text, "The JDBC URL."),
    Key::required("table", Kind::Text, "A table, or a query in parentheses."),
    Key::optional("column", Kind::Text, "The column by whose ranges the read is split."),
    Key::optional("lowerBound", Kind::Any, "Where the ranges start."),
    Key::optional("upperBound", Kind::Any, "Where the ranges end."),
    Key::optional("numPartitions", Kind::Integer, "The number of ranges."),
    Key::optional("predicates", Kind::TextList, "One condition for each part, in place of ranges."),
    Key::optional("properties", Kind::Map, "Connection properties, such as `user` and `password`."),
];

const SCHEMA_KEYS: [&str; 3] = ["enforce_schema_from_table", "schema_path", "schema"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReadType {
    #[default]
    Batch,
    Streaming,
}

/// Where the schema of files comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum SchemaSource {
    Table(String),
    /// The location of a file of `StructType` JSON.
    File(String),
    /// A map of `StructType` JSON, or a string of DDL.
    Inline(Node),
}

/// Keys that have no effect on this kind of input are left unset. A valid spec has `db_table` or
/// else `data_format`, with the `location` or `query` that the format needs.
#[derive(Clone, Debug, Default)]
pub struct InputSpec {
    pub spec_id: String,
    pub read_type: ReadType,
    pub db_table: Option<String>,
    pub data_format: Option<Format>,
    pub location: Option<String>,
    pub options: Options,
    pub schema: Option<SchemaSource>,
    pub with_filepath: bool,
    pub temp_view: Option<String>,
    pub query: Option<String>,
    pub jdbc_args: Option<JdbcArgs>,
    pub calculate_upper_bound: bool,
    pub calc_upper_bound_schema: Option<String>,
    /// The spec as written, for places.
    pub node: Node,
}

impl FromNode for InputSpec {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const WHAT: &str = "an input spec";
        is_spec(node, WHAT, problems).then(|| {
            let mut reader = Reader::new(node, WHAT, KEYS, problems);
            let read_types = [("batch", ReadType::Batch), ("streaming", ReadType::Streaming)];
            let mut spec = Self {
                spec_id: filled_text(&mut reader, "spec_id").unwrap_or_default(),
                read_type: reader.choose("read_type", &read_types).unwrap_or_default(),
                db_table: filled_text(&mut reader, "db_table"),
                options: reader.value("options"),
                temp_view: filled_text(&mut reader, "temp_view"),
                node: node.clone(),
                ..Self::default()
            };
            spec.read_source(&mut reader);
            spec
        })
    }
}

impl InputSpec {
    fn read_source(&mut self, reader: &mut Reader) {
        let reason = if reader.has("db_table") {
            "beside `db_table`".to_owned()
        } else {
            let node: Option<Node> = reader.require("data_format", "an input without `db_table`");
            self.data_format = node.and_then(|node| {
                Format::read(&node, "input format", INPUT_FORMATS, reader.problems)
            });
            let Some(format) = self.data_format else { return };
            format!("on a `{format}` input")
        };
        if let Some(format) = self.data_format.filter(|format| format.has_location()) {
            reader.require::<Node>("location", &format!("a `{format}` input"));
            self.location = filled_text(reader, "location");
            self.schema = read_schema(reader);
            self.with_filepath = reader.value("with_filepath");
        } else {
            reader.without_effect(&["location", "with_filepath"], &reason);
            reader.without_effect(&SCHEMA_KEYS, &reason);
        }
        if self.data_format == Some(Format::Sql) {
            self.query = reader.require("query", "a `sql` input");
        } else {
            reader.without_effect(&["query"], &reason);
        }
        if self.data_format == Some(Format::Jdbc) {
            self.jdbc_args = reader.get("jdbc_args");
            self.calculate_upper_bound = reader.value("calculate_upper_bound");
            self.calc_upper_bound_schema = reader.get("calc_upper_bound_schema");
        } else {
            reader.without_effect(
                &["jdbc_args", "calculate_upper_bound", "calc_upper_bound_schema"],
                &reason,
            );
        }
        let unsupported = KEYS.iter().filter(|key| key.about == NOT_SUPPORTED).map(|key| key.name);
        reader.without_effect(&unsupported.collect::<Vec<_>>(), &reason);
    }
}

fn read_schema(reader: &mut Reader) -> Option<SchemaSource> {
    let first = SCHEMA_KEYS.iter().position(|key| reader.has(key))?;
    let (key, others) = SCHEMA_KEYS[first..].split_first()?;
    reader.without_effect(others, &format!("beside `{key}`"));
    match *key {
        "enforce_schema_from_table" => filled_text(reader, key).map(SchemaSource::Table),
        "schema_path" => filled_text(reader, key).map(SchemaSource::File),
        _ => match reader.node(key)? {
            Node { value: Value::Map(entries), .. } if entries.is_empty() => None,
            node @ Node { value: Value::Map(_) | Value::Text(_), .. } => {
                Some(SchemaSource::Inline(node.clone()))
            }
            node => {
                node.mismatch("a schema, as `StructType` JSON or a DDL string", reader.problems)
            }
        },
    }
}

#[derive(Clone, Debug)]
pub struct JdbcArgs {
    pub url: String,
    pub table: String,
    pub column: Option<String>,
    pub lower_bound: Option<String>,
    pub upper_bound: Option<String>,
    pub num_partitions: Option<usize>,
    pub predicates: Vec<String>,
    pub properties: Options,
}

impl FromNode for JdbcArgs {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let mut reader = Reader::new(node, "`jdbc_args`", JDBC_KEYS, problems);
        Some(Self {
            url: reader.value("url"),
            table: reader.value("table"),
            column: reader.get("column"),
            lower_bound: reader.get("lowerBound"),
            upper_bound: reader.get("upperBound"),
            num_partitions: reader.get("numPartitions"),
            predicates: reader.value("predicates"),
            properties: reader.value("properties"),
        })
    }
}
