//! Runs an example as a DQ spec would run it, and compares the outcome with the author's.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use datafusion::error::Result;
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_operators::inline;
use lhe_sql::{Frame, READING_ORDER};
use lhe_tables::{Catalog, Views};
use serde_json::Value as Json;

use super::{Example, example::Table};
use crate::{
    model::{Finding, Subject},
    planner::{Keep, measure, or_raised},
    validator::passes,
};

impl Example {
    /// How the outcome differs from the example; nothing if the example holds.
    pub async fn differences(&self, session: &Session, catalog: &Catalog) -> Result<Vec<String>> {
        let (success, rows, observed) = match self.finding(session, catalog).await? {
            Finding::Raised(cause) => return Ok(vec![format!("it raised: {cause}")]),
            Finding::Rows(tally) => {
                let rows = tally
                    .samples
                    .iter()
                    .filter_map(|(order, _)| self.input.rows.get(*order as usize));
                (passes(&self.function, &tally), rows.cloned().collect(), Json::Null)
            }
            Finding::Verdict(verdict) if self.function.expectation.level.is_sparkdq() => {
                (verdict.success, Vec::new(), verdict.result.into())
            }
            Finding::Verdict(verdict) => {
                let result = Json::from(verdict.result);
                let rows = result["details"]["unexpected_rows"].as_array().into_iter().flatten();
                let rows =
                    rows.filter_map(Json::as_object).map(|row| row.values().cloned().collect());
                (verdict.success, rows.collect(), result["observed_value"].clone())
            }
        };
        let mut differences = Vec::new();
        if success != self.success {
            differences.push(
                (if success { "it passed, but should fail" } else { "it failed, but should pass" })
                    .to_owned(),
            );
        }
        if let Some(expected) =
            self.observed.as_ref().filter(|expected| !is_alike(expected, &observed))
        {
            differences.push(format!("it observed {observed}, not {expected}"));
        }
        differences.extend(self.differences_in_rows(rows));
        Ok(differences)
    }

    async fn finding(&self, session: &Session, catalog: &Catalog) -> Result<Finding> {
        let mut views = Views::default();
        for (name, table) in &self.tables {
            views.insert(name, table.frame()?);
        }
        let subject = Subject::pin(session, self.input.frame()?, &[]).await?;
        let check = or_raised(self.function.check(&subject, (session, catalog, &views)).await);
        let label = format!("try {}", self.function.expectation.name);
        Ok(measure(session, &label, &subject, vec![check], Keep::Nothing).await?.findings.remove(0))
    }

    /// In any order; a row that occurs twice must be listed twice.
    fn differences_in_rows(&self, found: Vec<Vec<Json>>) -> Vec<String> {
        let mut unlisted = found.into_iter().map(Json::from).collect_vec();
        let mut differences = Vec::new();
        for listed in self.unexpected_rows.iter().cloned().map(Json::from) {
            match unlisted.iter().position(|row| is_alike(row, &listed)) {
                Some(index) => _ = unlisted.remove(index),
                None => differences.push(format!("it did not find the row {listed}")),
            }
        }
        differences.extend(unlisted.iter().map(|row| format!("it also found the row {row}")));
        differences
    }
}

impl Table {
    /// Each row's reading order is its index.
    fn frame(&self) -> Result<Frame> {
        let order: ArrayRef =
            Arc::new(Int64Array::from_iter_values(0..self.batch.num_rows() as i64));
        let names = self.batch.schema_ref().fields().iter().map(|field| field.name().as_str());
        let columns =
            names.zip(self.batch.columns().iter().cloned()).chain([(READING_ORDER, order)]);
        let batch = RecordBatch::try_from_iter_with_nullable(
            columns.map(|(name, column)| (name, column, true)),
        )?;
        Frame::new(inline::rows(batch)?)
    }
}

/// Equal, but a fraction may differ from its tenth digit on, and 2 is 2.0.
fn is_alike(a: &Json, b: &Json) -> bool {
    match (a, b, a.as_f64().zip(b.as_f64())) {
        (_, _, Some((x, y))) if a.is_f64() || b.is_f64() => {
            (x - y).abs() <= 1e-9 * x.abs().max(y.abs())
        }
        (Json::Array(a), Json::Array(b), _) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_alike(a, b))
        }
        (Json::Object(left), Json::Object(right), _) => {
            left.keys().chain(right.keys()).all(|key| is_alike(&a[key], &b[key]))
        }
        _ => a == b,
    }
}
