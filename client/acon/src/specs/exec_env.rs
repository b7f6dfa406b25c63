//! `exec_env`: the Spark settings that are honoured, those that cannot matter, and those that are refused.

use crate::{Entry, FromNode, Key, Kind, Node, Options, Problems, closest};

const ANSI: &str = "spark.sql.ansi.enabled";
const TIME_ZONE: &str = "spark.sql.session.timeZone";

pub(crate) const KEYS: &[Key] = &[
    Key::with_default(
        ANSI,
        Kind::Bool,
        "true",
        "Overflow, division by zero and bad casts are errors; if false, null or wrapped.",
    ),
    Key::with_default(
        TIME_ZONE,
        Kind::Text,
        "UTC",
        "The time zone in which timestamps are read and shown.",
    ),
    Key::with_default(
        "spark.databricks.delta.schema.autoMerge.enabled",
        Kind::Bool,
        "false",
        "Writes to Delta tables add the data's new columns.",
    ),
    Key::with_default(
        "spark.databricks.delta.retentionDurationCheck.enabled",
        Kind::Bool,
        "true",
        "A vacuum refuses to keep fewer hours than the table's `delta.deletedFileRetentionDuration`.",
    ),
    Key::with_default(
        "spark.sql.sources.partitionOverwriteMode",
        Kind::OneOf(&["static", "dynamic"]),
        "static",
        "With `dynamic`, an overwrite replaces only the partitions that the data has.",
    ),
    Key::with_default(
        "spark.sql.sources.partitionColumnTypeInference.enabled",
        Kind::Bool,
        "true",
        "Partition columns of files get the type that their values suggest; if false, string.",
    ),
    Key::optional(
        "spark.sql.files.maxPartitionBytes",
        Kind::Text,
        "How much of the files one partition reads, such as `64m`.",
    ),
    Key::optional(
        "spark.sql.autoBroadcastJoinThreshold",
        Kind::Text,
        "Up to what size the failures of a check are sent to every task that tags rows.",
    ),
    Key::with_default(
        "lhe.parseOnce.minBytes",
        Kind::Integer,
        "16777216",
        "From this size, CSV or JSON that is checked and then written is staged as Parquet, to be parsed once. -1 means never.",
    ),
    Key::with_default(
        "spark.sql.legacy.javaCharsets",
        Kind::Bool,
        "false",
        "Allows encodings beyond Spark's standard ones.",
    ),
    Key::with_default(
        "lhe.copyChunks.enabled",
        Kind::Bool,
        "true",
        "Parquet columns that reach a Parquet or Delta target unchanged are copied without being decoded.",
    ),
    Key::with_default(
        "lhe.copyChunks.minRows",
        Kind::Integer,
        "16384",
        "Row groups of fewer rows are not copied, but merged into larger ones.",
    ),
    Key::with_default(
        "spark.sql.streaming.schemaInference",
        Kind::Bool,
        "false",
        "A stream of files may infer its schema.",
    ),
    Key::with_default(
        "spark.sql.streaming.stateStore.stateSchemaCheck",
        Kind::Bool,
        "true",
        "Has no effect: a stream always refuses state of other types.",
    ),
];

/// Settings that change results, each with the values that describe what lhe does.
pub(crate) const FIXED_SETTINGS: &[(&str, &[&str])] = &[
    ("spark.sql.caseSensitive", &["false"]),
    ("spark.sql.storeAssignmentPolicy", &["ANSI"]),
    ("spark.sql.mapKeyDedupPolicy", &["EXCEPTION"]),
    ("spark.sql.timestampType", &["TIMESTAMP_LTZ"]),
    ("spark.sql.decimalOperations.allowPrecisionLoss", &["true"]),
    ("spark.sql.parser.escapedStringLiterals", &["false"]),
    ("spark.sql.parser.quotedRegexColumnNames", &["false"]),
    ("spark.sql.ansi.doubleQuotedIdentifiers", &["false"]),
    ("spark.sql.columnNameOfCorruptRecord", &["_corrupt_record"]),
    ("spark.sql.jsonGenerator.ignoreNullFields", &["true"]),
    ("spark.sql.files.ignoreCorruptFiles", &["false"]),
    ("spark.sql.files.ignoreMissingFiles", &["false"]),
    ("spark.sql.parquet.mergeSchema", &["false"]),
    ("spark.sql.parquet.binaryAsString", &["false"]),
    ("spark.sql.parquet.datetimeRebaseModeInRead", &["CORRECTED", "EXCEPTION"]),
    ("spark.sql.parquet.datetimeRebaseModeInWrite", &["CORRECTED", "EXCEPTION"]),
    ("spark.sql.parquet.int96RebaseModeInRead", &["CORRECTED", "EXCEPTION"]),
    ("spark.sql.parquet.int96RebaseModeInWrite", &["CORRECTED", "EXCEPTION"]),
    ("spark.sql.legacy.timeParserPolicy", &["CORRECTED", "EXCEPTION"]),
];

/// How the names of settings start that only tune Spark.
pub(crate) const TUNING_PREFIXES: &[&str] = &[
    "app_name",
    "spark.app.",
    "spark.databricks.adaptive.",
    "spark.databricks.delta.autoCompact.",
    "spark.databricks.delta.merge.",
    "spark.databricks.delta.optimize",
    "spark.databricks.io.",
    "spark.databricks.photon.",
    "spark.default.parallelism",
    "spark.driver.",
    "spark.dynamicAllocation.",
    "spark.executor.",
    "spark.kryo",
    "spark.master",
    "spark.memory.",
    "spark.network.",
    "spark.serializer",
    "spark.shuffle.",
    "spark.speculation",
    "spark.sql.adaptive.",
    "spark.sql.broadcastTimeout",
    "spark.sql.cbo.",
    "spark.sql.codegen.",
    "spark.sql.execution.",
    "spark.sql.files.openCostInBytes",
    "spark.sql.shuffle.",
    "spark.task.",
    "spark.ui.",
];

#[derive(Clone, Debug)]
pub struct ExecEnv {
    pub ansi: bool,
    /// As written; its place is `settings.place_of("spark.sql.session.timeZone")`.
    pub time_zone: String,
    /// Every setting as written. Those that the reference lists have a value of the right kind.
    pub settings: Options,
}

impl Default for ExecEnv {
    fn default() -> Self {
        Self { ansi: true, time_zone: "UTC".into(), settings: Options::default() }
    }
}

impl FromNode for ExecEnv {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let settings: Options = node.read(problems)?;
        settings.entries().iter().for_each(|entry| check_setting(entry, problems));
        let default = Self::default();
        Some(Self {
            ansi: settings.node(ANSI).and_then(|node| node.read(problems)).unwrap_or(default.ansi),
            time_zone: settings.get(TIME_ZONE).map_or(default.time_zone, str::to_owned),
            settings,
        })
    }
}

fn check_setting(Entry { key: name, key_place, node }: &Entry, problems: &mut Problems) {
    let value = node.scalar_text().unwrap_or_default();
    let known = KEYS.iter().map(|key| key.name).chain(FIXED_SETTINGS.iter().map(|(name, _)| *name));
    if let Some(key) = KEYS.iter().find(|key| key.name.eq_ignore_ascii_case(name)) {
        check_kind(key, node, problems);
    } else if let Some((_, values)) =
        FIXED_SETTINGS.iter().find(|(fixed, _)| fixed.eq_ignore_ascii_case(name))
    {
        if !values.iter().any(|allowed| allowed.eq_ignore_ascii_case(value)) {
            problems
                .error(&node.place, format!("`{name}` is not supported with the value `{value}`"))
                .help(format!("remove it; lhe works as with `{}`", values.join("` or `")));
        }
    } else if TUNING_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
        problems.note(key_place, format!("`{name}` tunes Spark and has no effect here"));
    } else if let Some(meant) = closest(name, known) {
        problems
            .error(key_place, format!("unknown setting `{name}`"))
            .help(format!("did you mean `{meant}`?"));
    } else if name.starts_with("spark.sql.legacy.") && !value.eq_ignore_ascii_case("false") {
        problems
            .error(key_place, format!("`{name}` is not supported, and could change a result"))
            .help("remove it; lhe works as Spark 4 does by default");
    } else {
        problems.warning(key_place, format!("unknown setting `{name}` has no effect"));
    }
}

fn check_kind(key: &Key, node: &Node, problems: &mut Problems) -> Option<()> {
    match key.kind {
        Kind::Bool => node.read::<bool>(problems).map(drop),
        Kind::Integer => node.read::<i64>(problems).map(drop),
        Kind::OneOf(names) => node.choose(
            "value",
            &names.iter().map(|name| (*name, ())).collect::<Vec<_>>(),
            problems,
        ),
        _ => node.read::<String>(problems).map(drop),
    }
}
