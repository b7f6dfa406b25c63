//! A few of the assistant's suggestions, as a start.

use datafusion::error::Result;
use lhe_cluster::Session;
use lhe_engine::Engine;
use lhe_quality::assistant::Assistant;
use lhe_sql::Frame;
use serde_json::{Value, json};

use crate::commands::run_assistant;

/// The first columns are enough to find a few checks.
const PROFILED_COLUMNS: usize = 30;

/// What is kept, and at most how often. The bounds of one sample say too little of the next.
const KEPT: [(&str, usize); 3] = [
    ("expect_column_values_to_be_unique", 1),
    ("expect_column_values_to_not_be_null", 3),
    ("expect_column_values_to_be_in_set", 2),
];

/// Checks that `rows` pass.
pub(super) async fn suggest(
    name: &str,
    rows: Frame,
    engine: &Engine,
    session: &Session,
) -> Result<Vec<Value>> {
    let assistant = Assistant {
        spec_id: name.to_owned(),
        input_id: name.to_owned(),
        include: rows.names().take(PROFILED_COLUMNS).map(str::to_owned).collect(),
        ..Assistant::default()
    };
    let profile = run_assistant(&assistant, rows, engine, session).await?.profile;
    let Some(profile) = profile.filter(|profile| profile.rows > 0) else { return Ok(Vec::new()) };
    let has_rows =
        json!({"function": "expect_table_row_count_to_be_between", "args": {"min_value": 1}});
    let kept = KEPT.into_iter().flat_map(|(name, most)| {
        let is_kept =
            move |one: &&Value| one["function"] == name && one["args"]["mostly"].is_null();
        profile.dq_functions.iter().filter(is_kept).take(most).cloned()
    });
    Ok([has_rows].into_iter().chain(kept).collect())
}
