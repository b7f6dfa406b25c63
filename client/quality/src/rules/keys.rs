//! The keys of a `spark_expectations` spec, of its `user_conf`, of a rule and of a rule file.

use lhe_acon::{
    Key,
    Kind::{Any, Bool, Integer, List, Map, OneOf, Text, TextMap},
    key_table,
};

pub(crate) const SPEC: &[Key] = &[
    Key::required("product_id", Text, "Selects the rules, and starts the id of each run."),
    Key::required("target_table", Text, "Selects the rules by their `table_name`."),
    Key::optional("rules", List, "The rules. Their product and table default to the spec's."),
    Key::optional("rules_location", Text, "In place of `rules`: a YAML, JSON or CSV rule file."),
    Key::optional("rules_dq_env", Text, "The environment of a rule file, in any case."),
    Key::optional("rules_db_table", Text, "In place of `rules`: a table with a row for each rule."),
    Key::optional(
        "target_table_view",
        Text,
        "The name of the kept rows in SQL; by default the last part of `target_table` and `_view`.",
    ),
    Key::optional(
        "error_db_table",
        Text,
        "The error table; by default `target_table` and `_error`.",
    ),
    Key::optional("error_location", Text, "The folder of the error table."),
    Key::optional("stats_db_table", Text, "The stats table."),
    Key::optional("stats_location", Text, "The folder of the stats table."),
    Key::optional(
        "detailed_stats_db_table",
        Text,
        "The detailed stats; by default the stats table's name or folder and `_detailed`.",
    ),
    Key::optional("detailed_stats_location", Text, "The folder of the detailed stats."),
    Key::optional(
        "query_output_db_table",
        Text,
        "The query output; by default the stats table's name or folder and `_querydq_output`.",
    ),
    Key::optional("query_output_location", Text, "The folder of the query output."),
    Key::with_default(
        "sink_format",
        OneOf(&["delta", "parquet", "json", "avro"]),
        "delta",
        "The format of these four tables.",
    ),
    Key::optional("user_conf", Map, "spark-expectations' settings."),
    Key::optional("stats_streaming_options", Map, "Its settings for sending the stats to Kafka."),
];

pub(super) const ERROR_TABLE: &str = "se.enable.error.table";
pub(super) const PARAMETERS: &str = "se.dq.rules.params";
pub(super) const DETAILED_AGGREGATES: &str = "spark.expectations.agg.dq.detailed.stats";
pub(super) const DETAILED_QUERIES: &str = "spark.expectations.query.dq.detailed.stats";
pub(super) const QUERY_OUTPUT_NAME: &str = "spark.expectations.query.dq.custom.table_name";
pub(super) const JOB_METADATA: &str = "spark.expectations.job.metadata";

/// The other keys of `user_conf` are about notifications.
pub(crate) const USER_CONF: &[Key] = &[
    Key::with_default(ERROR_TABLE, Bool, "true", "Whether the error table is written."),
    Key::optional(
        PARAMETERS,
        TextMap,
        "Values for `{name}` in `table_name`, `rule` and query rules. `env` also goes to the stats.",
    ),
    Key::with_default(
        DETAILED_AGGREGATES,
        Bool,
        "false",
        "Writes detailed stats of row and aggregate rules.",
    ),
    Key::with_default(
        DETAILED_QUERIES,
        Bool,
        "false",
        "Writes detailed stats of row and query rules, and the query output.",
    ),
    Key::optional(QUERY_OUTPUT_NAME, Text, "As `query_output_db_table`, which comes first."),
    Key::optional(JOB_METADATA, Any, "A map or a text, kept in the stats as `user_metadata`."),
];

pub(super) const OF_EVERY_RULE: [&str; 3] = ["rule_type", "rule", "expectation"];

/// None is `required` here, because a rule file may give any of them as a default.
pub(crate) const RULE: &[Key] = &[
    Key::optional("product_id", Text, "The rule runs if this is the spec's."),
    Key::optional("table_name", Text, "The rule runs if this is the spec's `target_table`."),
    Key::with_default("is_active", Bool, "true", "The rule runs if this is true."),
    Key::optional("rule_type", OneOf(&["row_dq", "agg_dq", "query_dq"]), "Required."),
    Key::optional("rule", Text, "Required: its name."),
    Key::optional("expectation", Text, "Required: SQL that must be true. Null breaks the rule."),
    Key::with_default(
        "action_if_failed",
        OneOf(&["ignore", "drop", "fail"]),
        "ignore",
        "Outside row rules, `drop` acts as `ignore`.",
    ),
    Key::optional("column_name", Text, "A label."),
    Key::optional("tag", Text, "A label."),
    Key::optional("description", Text, "A label."),
    Key::with_default(
        "priority",
        OneOf(&["low", "medium", "high"]),
        "medium",
        "A label, by which notifications can be filtered.",
    ),
    Key::with_default(
        "enable_for_source_dq_validation",
        Bool,
        "true",
        "Whether an aggregate or query rule runs before the row rules.",
    ),
    Key::with_default(
        "enable_for_target_dq_validation",
        Bool,
        "true",
        "Whether an aggregate or query rule runs after the row rules.",
    ),
    Key::with_default(
        "enable_error_drop_alert",
        Bool,
        "false",
        "Whether a row rule notifies when its failures reach its threshold.",
    ),
    Key::with_default("error_drop_threshold", Integer, "0", "That threshold, in percent."),
    Key::with_default(
        "query_dq_delimiter",
        Text,
        "@",
        "Separates the names and texts of a query rule's sub-queries.",
    ),
    Key::with_default(
        "enable_querydq_custom_output",
        Bool,
        "false",
        "Whether the rows of the sub-queries go to the query output.",
    ),
];

pub(super) const FILE: &[Key] = &[
    Key::required("product_id", Text, "The product of all its rules."),
    Key::optional("table_name", Text, "The table of the rules that name none."),
    Key::optional("defaults", Map, "Values for the keys that a rule leaves out."),
    Key::optional("dq_env", Map, "Further defaults for each environment, which come first."),
    Key::required("rules", List, "The rules."),
];

/// The text of `docs/reference/rules.md`.
pub fn reference() -> String {
    let tables = [
        ("Keys of a `spark_expectations` spec", SPEC),
        ("Keys of `user_conf` for rules and tables", USER_CONF),
        ("Keys of a rule", RULE),
        ("Keys of a rule file", FILE),
    ];
    let tables = tables.map(|(heading, keys)| format!("## {heading}\n\n{}", key_table(keys)));
    format!(
        "# Rules\n\nGenerated by `lhe-submit reference rules`. \
         [spark-expectations](../spark-expectations.md) explains how rules run.\n\n{}",
        tables.join("\n")
    )
}
