//! The tables that a query reads, so that they can be opened before it is planned.

use std::fmt;
use std::ops::ControlFlow;

use datafusion::common::Result;
use sqlparser::ast::{ObjectName, Query, TableFactor, Visit, Visitor};

use crate::names::{display_name, same_name};

/// The parts of a table's name, as written but without backticks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TableName(pub Vec<String>);

impl From<&ObjectName> for TableName {
    fn from(name: &ObjectName) -> Self {
        Self(name.0.iter().filter_map(|part| Some(part.as_ident()?.value.clone())).collect())
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(|part| display_name(part)).collect::<Vec<_>>().join("."))
    }
}

/// The tables and views that a query names, each once. Its own WITH clauses are not among them.
pub fn table_names(text: &str) -> Result<Vec<TableName>> {
    Ok(table_names_in(&*super::parse_query(text)?))
}

/// [`table_names`] of a parsed query, or of the subqueries of a parsed expression.
pub fn table_names_in(node: &impl Visit) -> Vec<TableName> {
    let mut finder = Finder::default();
    let ControlFlow::Continue(()) = node.visit(&mut finder);
    finder.found
}

struct Definition {
    name: String,
    query: *const Query,
    /// A definition hides a table only after its own query.
    is_visible: bool,
}

#[derive(Default)]
struct Finder {
    /// The WITH clause of each open query.
    scopes: Vec<Vec<Definition>>,
    found: Vec<TableName>,
}

impl Visitor for Finder {
    type Break = std::convert::Infallible;

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<Self::Break> {
        let definitions = query.with.iter().flat_map(|with| {
            with.cte_tables.iter().map(|cte| Definition {
                name: cte.alias.name.value.clone(),
                query: &raw const *cte.query,
                is_visible: with.recursive,
            })
        });
        self.scopes.push(definitions.collect());
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &Query) -> ControlFlow<Self::Break> {
        self.scopes.pop();
        for definition in self.scopes.last_mut().into_iter().flatten() {
            definition.is_visible |= std::ptr::eq(definition.query, query);
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<Self::Break> {
        if let TableFactor::Table { name, args: None, .. } = factor {
            let name = TableName::from(name);
            let mut visible = self.scopes.iter().flatten().filter(|known| known.is_visible);
            let is_defined =
                matches!(&name.0[..], [only] if visible.any(|known| same_name(&known.name, only)));
            if !is_defined && !self.found.contains(&name) {
                self.found.push(name);
            }
        }
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_with_clause_hides_a_table_only_where_it_is_visible() {
        let text = "WITH a AS (SELECT * FROM A), b AS (SELECT * FROM a, c) \
                    SELECT (WITH d AS (SELECT 1) SELECT * FROM d) FROM B, d, delta.`/x y`, range(3)";
        let names: Vec<_> = table_names(text).unwrap().iter().map(ToString::to_string).collect();
        assert_eq!(names, ["A", "c", "d", "delta.`/x y`"]);
    }
}
