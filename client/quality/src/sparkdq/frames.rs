//! The frames that a spec yields: every row with its result columns, `.pass`, `.fail` and `.warn`.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, StringArray, StructArray},
    datatypes::{DataType, Field},
};
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, lit},
};
use itertools::Itertools;
use lhe_functions::types;
use lhe_sql::{Frame, column};

use super::{ERRORS, PASSED, Run, VALIDATED_AT, config::Config, is_warning};
use crate::planner::list_failures;

impl Run<'_> {
    pub(super) fn frames(&self) -> Result<(Frame, Vec<Frame>)> {
        let spec = self.spec;
        // Outputs need not compute a flag again that was false in every row.
        let clear = self.row_results.iter().filter(|result| result.is_clear());
        let clear = clear.map(|result| (result.check.id.value.clone(), lit(false)));
        let rows = self.flagged.with_columns(clear.collect())?.drop(&[PASSED, ERRORS])?;
        let own =
            rows.drop(&spec.row_checks().map(|check| &check.id.value).collect_vec())?.columns();

        let passed = if self.fails_every_row() { lit(false) } else { spec.passes_row_checks() };
        let rows = rows.with_column(PASSED, passed)?;
        let warned = if self.warns_of_every_row() { lit(true) } else { spec.any_flag(is_warning) };
        let listing = |condition: Expr, more: &[&str]| {
            let more = more.iter().map(|name| ((*name).to_owned(), column(*name)));
            let listed = self.with_errors(&rows.filter(condition)?)?;
            listed
                .select(own.iter().cloned().chain(more).collect())?
                .with_column(VALIDATED_AT, self.timestamp()?)
        };
        let parts = vec![
            rows.filter(column(PASSED))?.select(own.clone())?,
            listing(column(PASSED).is_not_true(), &[ERRORS, PASSED])?,
            listing(column(PASSED).and(warned), &[ERRORS])?,
        ];
        Ok((self.with_errors(&rows)?, parts))
    }

    fn with_errors(&self, rows: &Frame) -> Result<Frame> {
        let of_rows = self.spec.row_checks().map(|check| (check, check.flag()));
        let of_all = self.failed_aggregates().map(|check| (check, lit(true)));
        let (checks, flags): (Vec<_>, _) = of_rows.chain(of_all).unzip();
        let field = |name: &str, text: fn(&Config) -> String| {
            let values = StringArray::from_iter_values(checks.iter().map(|check| text(check)));
            (Arc::new(Field::new(name, DataType::Utf8, true)), Arc::new(values) as ArrayRef)
        };
        let entries = StructArray::from(vec![
            field("check", Config::class_name),
            field("check-id", |check| check.id.value.clone()),
            field("severity", |check| check.severity.to_string()),
        ]);
        list_failures(rows, ERRORS, flags, Arc::new(entries))
    }

    fn timestamp(&self) -> Result<Expr> {
        let micros = ScalarValue::Int64(Some(self.time.timestamp_micros()));
        micros.cast_to(&types::timestamp()).map(lit)
    }
}
