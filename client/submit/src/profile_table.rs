//! A profile on the terminal.

use comfy_table::Cell;
use indicatif::HumanCount;
use lhe_functions::format::shortened;
use lhe_quality::assistant::{ColumnProfile, Profile, short_number};
use serde_json::Value;

use crate::report::{count, table};

const VALUE_WIDTH: usize = 19;

pub(crate) fn render(input_id: &str, profile: &Profile) -> String {
    let header = ["column", "type", "nulls", "distinct", "least", "greatest", "details"];
    format!(
        "{input_id}: {} row{}\n{}\n\n# Suggested checks, which these rows pass:\n{}",
        HumanCount(profile.rows),
        if profile.rows == 1 { "" } else { "s" },
        table(&header, profile.columns.iter().map(row)),
        profile.suggestions_as_yaml().trim_end()
    )
}

fn row(column: &ColumnProfile) -> Vec<Cell> {
    let estimate = if column.distinct_is_exact { "" } else { "~" };
    let distinct = column.distinct.map(|distinct| format!("{estimate}{}", HumanCount(distinct)));
    let mut details = Vec::new();
    if let [_, lower, median, upper, _] = column.quantiles[..] {
        let quartiles = [lower, median, upper].map(short_number).join(" / ");
        details.push(format!("quartiles {quartiles}"));
    }
    details
        .extend(column.lengths.map(|lengths| format!("length {} to {}", lengths.min, lengths.max)));
    if let Some(top) = column.frequent.first() {
        let at_least = if column.counts_are_exact { "" } else { "+" };
        details.push(format!(
            "commonest {} ({}{at_least})",
            shown(&top.value),
            HumanCount(top.count)
        ));
    }
    vec![
        printable(&column.name).into(),
        shortened(&column.data_type, VALUE_WIDTH).into(),
        count(Some(column.nulls)),
        Cell::new(distinct.unwrap_or_default()).set_alignment(comfy_table::CellAlignment::Right),
        column.min.as_ref().map(shown).unwrap_or_default().into(),
        column.max.as_ref().map(shown).unwrap_or_default().into(),
        details.join(", ").into(),
    ]
}

fn shown(value: &Value) -> String {
    let text = value
        .as_str()
        .filter(|text| !text.trim().is_empty())
        .map_or_else(|| value.to_string(), str::to_owned);
    shortened(&printable(&text), VALUE_WIDTH)
}

/// Data must not move the cursor or break a row.
fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
