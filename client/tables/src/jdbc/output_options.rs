//! The options of a `jdbc` output.

use datafusion::error::Result;
use lhe_acon::{Key, Kind, Problems, Reader};
use lhe_databases::{Database, Dialect, Existing, TableName};
use lhe_functions::{Settings, types};

use super::connection::{self, Connection, reported};
use crate::{Target, WriteMode};

const KEYS: &[Key] = &[
    Key::with_default(
        "truncate",
        Kind::Bool,
        "false",
        "An overwrite keeps the table's definition.",
    ),
    Key::with_default("cascadeTruncate", Kind::Bool, "false", "Also empties referring tables."),
    Key::with_default("batchsize", Kind::Integer, "1000", "The most rows in one `INSERT`."),
    Key::optional("createTableOptions", Kind::Text, "SQL for the end of `CREATE TABLE`."),
    Key::optional("createTableColumnTypes", Kind::Text, "Other types for some columns, as DDL."),
    Key::optional("stagingSchema", Kind::Text, "Where lhe keeps its own tables."),
    Key::optional("checkpointLocation", Kind::Text, "A stream's checkpoint."),
];

pub(crate) struct OutputOptions {
    pub(crate) database: Database,
    pub(crate) table: TableName,
    pub(crate) staging_schema: Option<TableName>,
    pub(crate) existing: Existing,
    pub(crate) table_options: String,
    /// Names of columns, with their types in the database's SQL.
    pub(crate) column_types: Vec<(String, String)>,
    pub(crate) connections: Option<usize>,
    pub(crate) statement_rows: u64,
}

impl OutputOptions {
    pub(crate) fn check(target: &Target, problems: &mut Problems) {
        Self::read(target, &Settings::default(), problems);
    }

    pub(crate) fn of(target: &Target, settings: &Settings) -> Result<Self> {
        connection::checked(|problems| Self::read(target, settings, problems))
    }

    fn read(target: &Target, settings: &Settings, problems: &mut Problems) -> Option<Self> {
        const WHAT: &str = "a `jdbc` output";
        connection::read(&target.options, (WHAT, KEYS), settings, problems, |reader, connection| {
            reader.require::<lhe_acon::Node>("dbtable", WHAT);
            let Connection { database, partitions } = connection?;
            let dialect = database.dialect();
            let staging_schema = if dialect == Dialect::Sqlite {
                reader.without_effect(&["stagingSchema"], "on SQLite");
                None
            } else {
                read_name(reader, "stagingSchema", dialect)
            };
            Some(Self {
                existing: read_existing(reader, target.mode, dialect),
                table_options: reader.value("createTableOptions"),
                column_types: read_column_types(reader, dialect).unwrap_or_default(),
                // SQLite lets one connection write at a time.
                connections: if dialect == Dialect::Sqlite { Some(1) } else { partitions },
                statement_rows: reader.value::<u64>("batchsize").max(1),
                table: read_name(reader, "dbtable", dialect)?,
                staging_schema,
                database,
            })
        })
    }
}

fn read_name(reader: &mut Reader, key: &str, dialect: Dialect) -> Option<TableName> {
    let name = TableName::parse(dialect, &reader.get::<String>(key)?);
    if name.is_none() {
        (reader
            .problems
            .error(reader.place_of(key), format!("`{key}` of an output must be a name")))
        .help("put a name with spaces or punctuation in double quotes");
    }
    name
}

fn read_existing(reader: &mut Reader, mode: WriteMode, dialect: Dialect) -> Existing {
    let truncates = mode == WriteMode::Overwrite && reader.value("truncate");
    if mode != WriteMode::Overwrite {
        reader.without_effect(&["truncate"], "without `write_type: overwrite`");
    }
    if !truncates || dialect != Dialect::Postgres {
        reader.without_effect(&["cascadeTruncate"], "except with `truncate` on PostgreSQL");
    }
    match mode {
        WriteMode::Append => Existing::Append,
        WriteMode::Overwrite if truncates => {
            Existing::Truncate { cascades: reader.value("cascadeTruncate") }
        }
        WriteMode::Overwrite => Existing::Replace,
        WriteMode::Ignore => Existing::Ignore,
        _ => Existing::Fail,
    }
}

fn read_column_types(reader: &mut Reader, dialect: Dialect) -> Option<Vec<(String, String)>> {
    const KEY: &str = "createTableColumnTypes";
    let (ddl, place) = (reader.get::<String>(KEY)?, reader.place_of(KEY));
    let schema = reported(types::parse_schema(&ddl), place, reader.problems)?;
    let mut columns = Vec::new();
    for (field, written) in schema.fields().iter().zip(definitions(&ddl)) {
        match text_of_length(written).or_else(|| dialect.column_type(field.data_type())) {
            Some(sql_type) => columns.push((field.name().clone(), sql_type)),
            None => {
                let name = types::name(field.data_type());
                reader.problems.error(place, format!("{dialect} has no type for {name}"));
            }
        }
    }
    Some(columns)
}

/// DDL, cut at the commas between its columns.
fn definitions(ddl: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote) = (0, None);
    ddl.split(move |c| {
        match (quote, c) {
            (Some(open), _) if c == open => quote = None,
            (None, '`' | '\'' | '"') => quote = Some(c),
            (None, '(' | '<') => depth += 1,
            (None, ')' | '>') => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    })
}

/// The `CHAR(n)` or `VARCHAR(n)` of a definition, whose length a parsed schema does not keep.
fn text_of_length(definition: &str) -> Option<String> {
    let (before, rest) =
        definition.rsplit_once('`').map_or(definition, |(_, rest)| rest).split_once('(')?;
    let word = before.split_whitespace().next_back()?.to_ascii_uppercase();
    let length: u32 = rest.split_once(')')?.0.trim().parse().ok()?;
    ["CHAR", "VARCHAR"].contains(&&*word).then(|| format!("{word}({length})"))
}
