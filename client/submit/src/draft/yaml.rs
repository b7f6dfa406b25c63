//! A draft as YAML with comments.

use arrow::datatypes::{DataType, Schema};
use itertools::Itertools;
use lhe_acon::{Format, flow_yaml, without_variables};
use lhe_functions::types::to_ddl;
use serde_json::Value;

use super::Draft;

impl Draft {
    pub(crate) fn to_yaml(&self) -> String {
        let mut lines = vec![
            "# Drafted by `lhe-submit init`. Paths are relative to where lhe-submit runs."
                .to_owned(),
            "# `lhe-submit reference acon` lists every key.".to_owned(),
        ];
        lines.extend(self.doubts().iter().map(|doubt| comment(&format!("To settle: {doubt}."))));
        lines.extend([self.input_specs(), self.dq_specs(), self.output_specs()].concat());
        lines.join("\n") + "\n"
    }

    fn input_specs(&self) -> Vec<String> {
        let input = &self.input;
        let mut lines = vec![
            "\ninput_specs:".to_owned(),
            "  - spec_id: source".to_owned(),
            "    read_type: batch".to_owned(),
            format!("    data_format: {}", input.format),
            format!("    location: {}", value(&input.location.as_str().into())),
        ];
        if !input.options.is_empty() {
            lines.push("    options:".to_owned());
        }
        // The sample was read with these, so their names are those of options.
        for (name, text) in input.options.pairs() {
            let reason = input.reasons.iter().find(|(of, why)| *of == name && !why.is_empty());
            let reason = reason.map(|(_, why)| format!("  # {why}")).unwrap_or_default();
            let setting = text.parse().map_or_else(|_| Value::String(text), Value::Bool);
            lines.push(format!("      {name}: {}{reason}", value(&setting)));
        }
        if input.format != Format::Delta {
            lines.extend(self.schema());
        }
        lines
    }

    fn schema(&self) -> Vec<String> {
        let fields = self.columns.fields();
        let mut lines = vec!["    # Every run reads these columns with these types.".to_owned()];
        if self.input.format != Format::Csv {
            lines[0] += " Others are left out.";
        } else if fields.iter().any(|field| matches!(field.data_type(), DataType::Decimal128(..))) {
            lines[0] += " A decimal rounds to its scale.";
        }
        let columns =
            fields.iter().map(|field| to_ddl(&Schema::new([field.clone()]))).collect_vec();
        if columns.iter().any(|column| column.contains(char::is_control)) {
            lines.push(format!("    schema: {}", value(&columns.join(", ").into())));
        } else {
            let block = without_variables(&columns.join(",\n      "));
            lines.push(format!("    schema: |\n      {block}"));
        }
        lines
    }

    fn dq_specs(&self) -> Vec<String> {
        if self.checks.is_empty() {
            return Vec::new();
        }
        let head = "
# The sample passes these checks. Keep those that all data must pass.
# `lhe-submit profile` suggests more, and `lhe-submit expectations list` has all.
dq_specs:
  - spec_id: checked
    input_id: source
    dq_type: validator
    fail_on_error: true  # A failed check stops the run before it writes. With false it warns.
    dq_functions:";
        let check = |check: &Value| {
            let name = check["function"].as_str().unwrap_or_default();
            format!("      - function: {name}\n        args: {}", value(&check["args"]))
        };
        [head.to_owned()].into_iter().chain(self.checks.iter().map(check)).collect()
    }

    fn output_specs(&self) -> Vec<String> {
        let input_id = if self.checks.is_empty() { "source" } else { "checked" };
        vec![format!(
            "
output_specs:
  - spec_id: target
    input_id: {input_id}
    write_type: overwrite  # Each run replaces the rows. There are also append and merge.
    data_format: delta
    db_table: {}  # In the warehouse. `location` names a folder instead.",
            self.table
        )]
    }
}

fn value(value: &Value) -> String {
    without_variables(&flow_yaml(value))
}

/// On one line, whatever `text` holds.
fn comment(text: &str) -> String {
    format!("# {}", text.replace(char::is_control, " "))
}
