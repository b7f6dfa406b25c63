//! A `jdbc` input, from `options` or `jdbc_args`.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::{common::plan_err, error::Result};
use lhe_acon::{Entry, InputSpec, Key, Kind, Node, Options, Problems, Reader, Value, suggest};
use lhe_cluster::Session;
use lhe_databases::{Database, Ranges, Relation, Selection};
use lhe_functions::{Mode, Settings, cast, types};
use lhe_operators::{database::DatabaseScan, scan_table};
use lhe_sql::{Frame, READING_ORDER, column, same_name};

use super::{
    connection::{self, Connection, MOST_PARTITIONS, reported},
    unless_cancelled,
};

const KEYS: &[Key] = &[
    Key::optional("query", Kind::Text, "A query, in place of `dbtable`."),
    Key::optional("prepareQuery", Kind::Text, "SQL that goes before each `SELECT`."),
    Key::optional("sessionInitStatement", Kind::Text, "SQL that each connection runs first."),
    Key::optional("partitionColumn", Kind::Text, "The column whose ranges split the read."),
    Key::optional("lowerBound", Kind::Any, "Where the ranges start."),
    Key::optional("upperBound", Kind::Any, "Where the ranges end."),
    Key::optional("default_upper_bound", Kind::Any, "The maximum of a table without rows."),
    Key::optional("customSchema", Kind::Text, "Other types for some columns, as DDL."),
    Key::with_default("preferTimestampNTZ", Kind::Bool, "false", "Keeps local times local."),
    Key::with_default("pushDownPredicate", Kind::Bool, "true", "Lets the database filter."),
    Key::optional("predicates", Kind::Any, "Belongs in `jdbc_args`."),
];

/// The keys of `jdbc_args`, and the options that they stand for.
const ARGUMENTS: [(&str, &str); 6] = [
    ("url", "url"),
    ("table", "dbtable"),
    ("column", "partitionColumn"),
    ("lowerBound", "lowerBound"),
    ("upperBound", "upperBound"),
    ("numPartitions", "numPartitions"),
];

struct Input {
    database: Database,
    relation: Relation,
    ranges: Option<Ranges>,
    custom_schema: Schema,
    prefers_ntz: bool,
    pushes_filters: bool,
}

pub(crate) fn check_input(spec: &InputSpec, problems: &mut Problems) {
    Input::read(spec, &Settings::default(), problems);
}

/// The frame is not replayable, since a database has no version to pin.
pub(crate) async fn read_input(session: &Session, spec: &InputSpec) -> Result<Frame> {
    let settings = session.settings();
    let input = connection::checked(|problems| Input::read(spec, settings, problems))?;
    let dialect = input.database.dialect();
    let described = Selection::describe(input.database, input.relation, input.prefers_ntz);
    let mut selection = unless_cancelled(session, described).await?;
    for wanted in input.custom_schema.fields() {
        let columns = &mut selection.columns;
        match columns.iter_mut().find(|column| same_name(&column.name, wanted.name())) {
            Some(column) => column.read_as(dialect, wanted.data_type()),
            None => {
                let hint =
                    suggest(wanted.name(), columns.iter().map(|column| column.name.as_str()));
                return plan_err!(
                    "`customSchema` names `{}`, which is no column; {hint}",
                    wanted.name()
                );
            }
        }
    }
    for column in &mut selection.columns {
        column.takes_filters &= input.pushes_filters;
        if column.is_rounded {
            session.warn(format!(
                "the column `{}` of `{}` has more than 38 digits and is rounded to {}; \
                 `customSchema` can give it another type",
                column.name,
                spec.spec_id,
                types::name(&column.data_type)
            ));
        }
    }
    match (&input.ranges, predicates(spec)) {
        (Some(ranges), _) => unless_cancelled(session, selection.split_by_ranges(ranges)).await?,
        (None, []) => {}
        (None, predicates) => selection.split_by_predicates(predicates),
    }
    let scan = Arc::new(DatabaseScan::new(selection, READING_ORDER));
    let frame = Frame::new(scan_table(&spec.spec_id, scan)?)?.replayable_if(false);
    let mut casts = Vec::new();
    for wanted in input.custom_schema.fields() {
        let field = frame.field(wanted.name())?;
        let (name, from, to) = (field.name(), field.data_type(), wanted.data_type());
        if from != to {
            casts.push((name.clone(), cast(column(name), from, to, Mode::Ansi, settings)?));
        }
    }
    frame.with_columns(casts)
}

fn predicates(spec: &InputSpec) -> &[String] {
    spec.jdbc_args.as_ref().map_or(&[], |arguments| &arguments.predicates)
}

impl Input {
    fn read(spec: &InputSpec, settings: &Settings, problems: &mut Problems) -> Option<Self> {
        let arguments = spec.node.get("jdbc_args");
        // Whatever `jdbc_args` lacks has been reported.
        if arguments.is_some_and(|node| node.get("url").and(node.get("table")).is_none()) {
            return None;
        }
        let options = all_options(spec).read::<Options>(problems)?;
        connection::read(
            &options,
            ("a `jdbc` input", KEYS),
            settings,
            problems,
            |reader, connection| {
                let partitions = connection.as_ref().and_then(|connection| connection.partitions);
                let custom_schema =
                    reader.get::<String>("customSchema").filter(|ddl| !ddl.is_empty());
                let custom_schema = custom_schema.and_then(|ddl| {
                    reported(
                        types::parse_schema(&ddl),
                        reader.place_of("customSchema"),
                        reader.problems,
                    )
                });
                let ranges = read_ranges(spec, reader, partitions);
                let Connection { mut database, .. } = connection?;
                database.init_statement = reader.get("sessionInitStatement");
                Some(Self {
                    relation: read_relation(reader, &database)?,
                    database,
                    ranges,
                    custom_schema: custom_schema.unwrap_or_else(Schema::empty),
                    prefers_ntz: reader.value("preferTimestampNTZ"),
                    pushes_filters: reader.value("pushDownPredicate"),
                })
            },
        )
    }
}

/// `jdbc_args` over its `properties` over `options`, all as options that keep their places.
fn all_options(spec: &InputSpec) -> Node {
    let mut entries: Vec<Entry> = Vec::new();
    let arguments = spec.node.get("jdbc_args");
    let renamed = arguments.iter().flat_map(|node| node.entries()).filter_map(|entry| {
        let (_, option) = ARGUMENTS.iter().find(|(key, _)| *key == entry.key)?;
        Some(Entry { key: (*option).to_owned(), ..entry.clone() })
    });
    let properties = spec.jdbc_args.iter().flat_map(|arguments| arguments.properties.entries());
    for entry in renamed.chain(properties.chain(spec.options.entries()).cloned()) {
        let is_set = entries.iter().any(|earlier| earlier.key.eq_ignore_ascii_case(&entry.key));
        if !is_set && !entry.node.is_null() {
            entries.push(entry);
        }
    }
    let place = arguments.map_or_else(|| spec.node.place_of("options"), |node| &node.place);
    Node { value: Value::Map(entries), place: place.clone() }
}

fn read_relation(reader: &mut Reader, database: &Database) -> Option<Relation> {
    let mut text = |key| reader.get::<String>(key).filter(|text| !text.trim().is_empty());
    let relation = match (text("dbtable"), text("query")) {
        (Some(table), None) => Relation::table(database.dialect(), &table),
        (None, Some(query)) => Relation::query(database.dialect(), &query),
        (table, _) => {
            let message = match table {
                Some(_) => "`dbtable` and `query` exclude each other; keep one",
                None => "a `jdbc` input needs `dbtable` or `query`",
            };
            reader.problems.error(reader.place_of("query"), message);
            return None;
        }
    };
    Some(match reader.get::<String>("prepareQuery") {
        Some(prefix) => relation.with_prefix(&prefix),
        None => relation,
    })
}

fn read_ranges(spec: &InputSpec, reader: &mut Reader, count: Option<usize>) -> Option<Ranges> {
    if reader.has("predicates") {
        (reader.problems.error(reader.place_of("predicates"), "`predicates` is no option"))
            .help("put `url`, `table` and the list of `predicates` in `jdbc_args`");
    }
    if predicates(spec).len() > MOST_PARTITIONS {
        let message = format!("there can be at most {MOST_PARTITIONS} `predicates`");
        reader.problems.error(spec.node.place_of("jdbc_args"), message);
    }
    if spec.calc_upper_bound_schema.is_some() {
        let message = "`calc_upper_bound_schema` is not needed: the maximum has its column's type";
        reader.problems.note(spec.node.place_of("calc_upper_bound_schema"), message);
    }
    let names_column = spec.jdbc_args.as_ref().is_some_and(|arguments| arguments.column.is_some());
    if !predicates(spec).is_empty() {
        if !names_column {
            reader.without_effect(
                &["partitionColumn", "lowerBound", "upperBound"],
                "beside `predicates`",
            );
            return None;
        }
        reader
            .problems
            .warning(spec.node.place_of("jdbc_args"), "`predicates` has no effect beside `column`");
    }
    if !reader.has("partitionColumn") && !spec.calculate_upper_bound {
        reader.without_effect(&["lowerBound", "upperBound"], "without a column to split by");
        return None;
    }
    const NEEDED_BY: &str = "a read that is split by a column";
    let column = reader.require("partitionColumn", NEEDED_BY);
    let lower = reader.require("lowerBound", NEEDED_BY);
    reader.require::<Node>("numPartitions", NEEDED_BY);
    let upper = if spec.calculate_upper_bound {
        reader.without_effect(&["upperBound"], "beside `calculate_upper_bound`");
        None
    } else {
        Some(reader.require("upperBound", NEEDED_BY)?)
    };
    Some(Ranges { column: column?, lower: lower?, upper, count: count? })
}
