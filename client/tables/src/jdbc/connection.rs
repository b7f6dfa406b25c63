//! The options that inputs and outputs share. As in Spark, one that is not Spark's own is a
//! property for the database's driver.

use datafusion::{common::plan_err, error::Result};
use lhe_acon::{Key, Kind, Options, Place, Problems, Reader, Severity, closest};
use lhe_databases::{Database, Dialect, JdbcUrl, Support};
use lhe_functions::Settings;

const SHARED: &[Key] = &[
    Key::required("url", Kind::Text, "The JDBC URL."),
    Key::optional("dbtable", Kind::Text, "The table."),
    Key::optional("numPartitions", Kind::Integer, "The most connections."),
    Key::optional("queryTimeout", Kind::Integer, "The most seconds for a statement."),
    Key::optional("driver", Kind::Text, "The URL alone chooses the driver."),
];

/// Spark's options that cannot change a result here.
const TUNING: [&str; 9] = [
    "fetchsize",
    "isolationLevel",
    "hint",
    "pushDownAggregate",
    "pushDownJoin",
    "pushDownLimit",
    "pushDownOffset",
    "pushDownTableSample",
    "refreshKrb5Config",
];

const OF_KERBEROS: [&str; 3] = ["keytab", "principal", "connectionProvider"];

/// Each task is sent the conditions of all parts.
pub(super) const MOST_PARTITIONS: usize = 10_000;

pub(super) struct Connection {
    pub(super) database: Database,
    pub(super) partitions: Option<usize>,
}

/// Checks all `options` of `what`, and has `read_own` read its `own_keys`.
pub(super) fn read<T>(
    options: &Options,
    (what, own_keys): (&str, &[Key]),
    settings: &Settings,
    problems: &mut Problems,
    read_own: impl FnOnce(&mut Reader, Option<Connection>) -> Option<T>,
) -> Option<T> {
    let keys = [SHARED, own_keys].concat();
    let is_key = |name: &str| keys.iter().any(|key| key.name.eq_ignore_ascii_case(name));
    let others: Vec<_> = options.entries().iter().filter(|entry| !is_key(&entry.key)).collect();
    let place = options.place_of("url");
    let url = options.get("url").and_then(|url| reported(JdbcUrl::parse(url), place, problems));
    if let Some(url) = &url {
        let given = others.iter().map(|entry| (entry.key.as_str(), &entry.key_place));
        for (name, place) in given.chain(url.property_names().map(|name| (name, place))) {
            check_property(name, place, url.dialect(), &keys, problems);
        }
    }
    let database = url
        .and_then(|url| reported(Database::new(url, options.pairs(), settings), place, problems));

    if let Some(property) = database.as_ref().and_then(Database::idle_authority) {
        (problems
            .warning(place, format!("`{property}` has no effect: the server is not verified")))
        .help("set `sslmode` to verify-full");
    }

    let own = options.without(&others.iter().map(|entry| entry.key.as_str()).collect::<Vec<_>>());
    let mut reader = own.reader(what, &keys, problems);
    // Reading it reports a list or a map.
    reader.get::<String>("url");
    let partitions = reader.get::<usize>("numPartitions").map(|count| count.max(1));
    if partitions > Some(MOST_PARTITIONS) {
        let message = format!("`numPartitions` can be at most {MOST_PARTITIONS}");
        reader.problems.error(reader.place_of("numPartitions"), message);
    }
    let connection = database.map(|mut database| {
        match database.dialect() {
            Dialect::Sqlite => reader.without_effect(&["queryTimeout"], "on SQLite"),
            _ => database.statement_seconds = reader.value("queryTimeout"),
        }
        Connection { database, partitions }
    });
    read_own(&mut reader, connection)
}

fn check_property(
    name: &str,
    place: &Place,
    dialect: Dialect,
    keys: &[Key],
    problems: &mut Problems,
) {
    let is_among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let support = match () {
        () if is_among(&TUNING) => Some(Support::Tuning),
        () if is_among(&OF_KERBEROS) => Some(Support::Refused("log in with `user` and `password`")),
        () => dialect.support(name),
    };
    let known = keys.iter().map(|key| key.name).chain(TUNING).chain(dialect.property_names());
    let meant = closest(name, known).filter(|meant| !meant.eq_ignore_ascii_case(name));
    let shown = format!("the option `{name}`");
    match (support, meant) {
        (Some(Support::Used), _) => {}
        (Some(Support::Tuning), _) => {
            problems.note(place, format!("{shown} tunes Spark or its driver, and has no effect"));
        }
        (_, Some(meant)) => {
            problems
                .error(place, format!("{shown} is unknown"))
                .help(format!("did you mean `{meant}`?"));
        }
        (Some(Support::Refused(way_out)), None) => {
            problems.error(place, format!("{shown} is not supported")).help(way_out);
        }
        (None, None) => _ = problems.warning(place, format!("{shown} has no effect on {dialect}")),
    }
}

pub(super) fn reported<T>(outcome: Result<T>, place: &Place, problems: &mut Problems) -> Option<T> {
    outcome.map_err(|error| _ = problems.error(place, error.message())).ok()
}

/// Reads options again at run time, when their problems have been reported.
pub(super) fn checked<T>(read: impl FnOnce(&mut Problems) -> Option<T>) -> Result<T> {
    let mut problems = Problems::default();
    let options = read(&mut problems);
    match (options, problems.list().into_iter().find(|found| found.severity == Severity::Error)) {
        (Some(options), None) => Ok(options),
        (_, Some(problem)) => plan_err!("{}", problem.message),
        (None, None) => plan_err!("the options of `jdbc` are not valid"),
    }
}
