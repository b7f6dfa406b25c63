//! What must hold for every row that is written to a table.

use arrow::datatypes::DataType;
use datafusion::{
    common::{ScalarValue, plan_datafusion_err},
    error::Result,
    logical_expr::{Case, Expr, lit},
};
use itertools::Itertools;
use lhe_functions::{Mode, Settings, cast, types};
use lhe_sql::{Frame, column, quote_name};
use serde_json::Value;

use super::{Column, Definition, schema::Type};

pub(crate) const CONSTRAINT_PREFIX: &str = "delta.constraints.";

/// The metadata in which Spark keeps that a string column is a `char(n)` or `varchar(n)`.
pub(crate) const DECLARED_TEXT_TYPE: &str = "__CHAR_VARCHAR_TYPE_STRING";

/// A condition in SQL. As in Delta, a row for which it is null breaks it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    /// Completes "a row breaks …".
    pub(crate) name: String,
    pub(crate) condition: String,
}

impl Definition {
    /// NOT NULL, the lengths of VARCHAR, invariants, generated columns and CHECK constraints.
    pub(crate) fn rules(&self) -> Vec<Rule> {
        let mut rules = Vec::new();
        for column in &self.columns.fields {
            column_rules(column, None, &mut rules);
            let is_partition = self.partitions().contains(&column.name);
            if is_partition && !column.nullable && column.holds("string") {
                let name = quote_name(&column.name);
                rules.push(Rule {
                    name: format!("NOT NULL on {name}, where an empty partition value is null"),
                    condition: format!("{name} <> ''"),
                });
            }
        }
        rules.extend(self.constraints().map(|(name, condition)| Rule {
            name: format!("the CHECK constraint {name} ({condition})"),
            condition: condition.to_owned(),
        }));
        rules
    }

    pub(crate) fn is_generated(&self, name: &str) -> bool {
        self.columns.find(name).and_then(Column::formula).is_some()
    }

    /// The value of the column `name`, if it is generated from the others, which `rows` has.
    pub(crate) fn generated(
        &self,
        name: &str,
        rows: &Frame,
        settings: &Settings,
    ) -> Result<Option<Expr>> {
        let Some(sql) = self.columns.find(name).and_then(Column::formula) else { return Ok(None) };
        let value = lhe_sql::expression(sql, rows, settings).map_err(|error| {
            let (name, cause) = (quote_name(name), error.message());
            plan_datafusion_err!("cannot compute the generated column {name} ({sql}): {cause}")
        })?;
        let (from, to) = (rows.type_of(&value)?, rows.field(name)?.data_type());
        cast(value, &from, to, Mode::Ansi, settings).map(Some)
    }
}

fn column_rules(column: &Column, parent: Option<&str>, rules: &mut Vec<Rule>) {
    let name = quote_name(&column.name);
    let path = parent.map_or_else(|| name.clone(), |parent| format!("{parent}.{name}"));
    let metadata = |key: &str| column.metadata.get(key).and_then(Value::as_str);
    if !column.nullable {
        let unless = parent.map(|parent| format!(" OR {parent} IS NULL")).unwrap_or_default();
        let condition = format!("{path} IS NOT NULL{unless}");
        rules.push(Rule { name: format!("NOT NULL on {path}"), condition });
    }
    if let Some(length) = metadata(DECLARED_TEXT_TYPE).and_then(length_limit) {
        let condition = format!("{path} IS NULL OR length({path}) <= {length}");
        rules.push(Rule { name: format!("the limit of {length} characters on {path}"), condition });
    }
    let invariant = metadata("delta.invariants").and_then(|json| json.parse::<Value>().ok());
    if let Some(sql) = invariant.as_ref().and_then(|json| json["expression"]["expression"].as_str())
    {
        rules.push(Rule { name: format!("the invariant {sql}"), condition: sql.to_owned() });
    }
    if let (Some(sql), Ok(data_type)) = (column.formula(), column.kind.to_arrow()) {
        // The line ends a comment that the formula may have.
        let condition = format!("{path} <=> CAST(({sql}\n) AS {})", types::name(&data_type));
        rules.push(Rule {
            name: format!("the formula of the generated column {path} ({sql})"),
            condition,
        });
    }
    if let Type::Struct(inner) = &column.kind {
        inner.fields.iter().for_each(|field| column_rules(field, Some(&path), rules));
    }
}

fn length_limit(declared: &str) -> Option<u32> {
    declared.trim_start_matches("var").strip_prefix("char(")?.strip_suffix(')')?.parse().ok()
}

/// Text that names the first rule that a row breaks, with the row's values; null if it breaks none.
pub(crate) fn violation(rules: &[Rule], rows: &Frame, settings: &Settings) -> Result<Option<Expr>> {
    let sql = rows.builder(settings);
    let mut cases = Vec::new();
    for rule in rules {
        let condition = lhe_sql::predicate(&rule.condition, rows, settings).map_err(|error| {
            plan_datafusion_err!("cannot test {}: {}", rule.name, error.message())
        })?;
        let mut parts = vec![lit(format!("a row breaks {}", rule.name))];
        let names = condition.column_refs().into_iter().map(|column| &column.name).sorted();
        for (position, name) in names.enumerate() {
            let value = sql.cast(column(name), &DataType::Utf8)?;
            let separator = if position == 0 { "; it has" } else { "," };
            parts.push(lit(format!("{separator} {} = ", quote_name(name))));
            parts.push(sql.coalesce(vec![value, lit("NULL")])?);
        }
        cases.push((Box::new(condition.is_not_true()), Box::new(sql.call("concat", parts)?)));
    }
    let none = Some(Box::new(lit(ScalarValue::Utf8(None))));
    Ok((!cases.is_empty()).then(|| Expr::Case(Case::new(None, cases, none))))
}
