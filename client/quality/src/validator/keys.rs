//! The keys of a `validator` or `prisma` spec, besides those of every DQ spec.

use lhe_acon::{
    Key,
    Kind::{Bool, Integer, List, Map, Number, OneOf, Text, TextList},
};

const UNUSED: &str = "Accepted; it changes no result.";

pub(super) const RESULT_FORMATS: &[&str] = &["COMPLETE", "SUMMARY", "BASIC", "BOOLEAN_ONLY"];

pub(crate) const KEYS: &[Key] = &[
    Key::optional(
        "dq_functions",
        List,
        "The expectations: each a `function` (or `dq_function`) and its `args`.",
    ),
    Key::optional(
        "critical_functions",
        List,
        "More expectations, any failure of which stops the run.",
    ),
    Key::optional(
        "fail_on_error",
        Bool,
        "Whether any failure stops the run. True by default, but false with prisma, and always with tagging.",
    ),
    Key::optional(
        "max_percentage_failure",
        Number,
        "The run stops if a larger share of the expectations, from 0 to 1, fails.",
    ),
    Key::optional(
        "unexpected_rows_pk",
        TextList,
        "The columns that identify a row. `[]` says that there are none.",
    ),
    Key::optional(
        "tbl_to_derive_pk",
        Text,
        "Without the former: a table whose property `lakehouse.primary_key` lists them.",
    ),
    Key::with_default(
        "tag_source_data",
        Bool,
        "false",
        "Adds the column `dq_validations`. Needs one of the two keys above.",
    ),
    Key::with_default(
        "enable_row_condition",
        Bool,
        "false",
        "Whether the `row_condition` of `dq_functions` counts.",
    ),
    Key::optional("result_sink_db_table", Text, "The table to which results are appended."),
    Key::optional("result_sink_location", Text, "The folder to which results are appended."),
    Key::with_default("result_sink_format", Text, "delta", "As `data_format` of an output."),
    Key::optional("result_sink_partitions", TextList, "As `partitions` of an output."),
    Key::optional("result_sink_options", Map, "As `options` of an output."),
    Key::with_default(
        "result_sink_explode",
        Bool,
        "true",
        "A row for each expectation, rather than for each run. Always on with tagging and prisma.",
    ),
    Key::optional(
        "result_sink_extra_columns",
        TextList,
        "More columns of the exploded sink: SQL over the struct `validation_results`.",
    ),
    Key::with_default(
        "result_sink_chunk_size",
        Integer,
        "1000000",
        "A longer list of unexpected rows is spread over several rows of the sink.",
    ),
    Key::with_default(
        "gx_result_format",
        OneOf(RESULT_FORMATS),
        "COMPLETE",
        "Any other gives samples in place of all unexpected rows. Always `COMPLETE` with tagging.",
    ),
    Key::optional("source", Text, "A label in the exploded sink; by default the `input_id`."),
    Key::optional(
        "data_product_name",
        Text,
        "Prisma: the folder of the results inside the DQ bucket.",
    ),
    Key::optional("dq_db_table", Text, "Prisma: the table of rules, in place of `dq_functions`."),
    Key::optional(
        "dq_table_table_filter",
        Text,
        "Prisma: selects the rules by their column `table`.",
    ),
    Key::optional(
        "dq_table_extra_filters",
        Text,
        "Prisma: a further condition on the rules, in SQL.",
    ),
    Key::optional(
        "execution_point",
        Text,
        "Accepted; it is always `in_motion` in a load and `at_rest` in a validation.",
    ),
    Key::optional(
        "processed_keys_location",
        Text,
        "Accepted; processed keys always go to the DQ bucket.",
    ),
    Key::optional("cache_df", Bool, UNUSED),
    Key::optional("data_asset_name", Text, UNUSED),
    Key::optional("expectation_suite_name", Text, UNUSED),
];
