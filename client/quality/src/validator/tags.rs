//! The frames that a spec yields: all rows, tagged or not, and those that passed and failed.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::{
    common::plan_err,
    error::Result,
    logical_expr::{LogicalPlan, LogicalPlanBuilder, ident},
};
use lhe_cluster::Session;
use lhe_functions::types;
use lhe_operators::{
    apply,
    quality::{TAG_COLUMN, TagRows, tag_type},
    wire::encode_schema,
};
use lhe_proto::FailureDetail;
use lhe_sql::{Frame, READING_ORDER};

use super::Run;
use crate::planner::nullable_fields;

impl Run<'_> {
    pub(super) fn frames(&self, session: &Session) -> Result<(Frame, Vec<Frame>)> {
        let input = &self.subject.frame;
        if !self.spec.tags_rows && !self.spec.splits_rows {
            return Ok((input.clone(), Vec::new()));
        }
        // Rows that `mostly` has excused are not tagged.
        let results = self.results.iter().enumerate();
        let failed = results.filter(|(_, result)| !result.success && result.unexpected_rows > 0);
        let failed: Vec<_> = failed.map(|(index, _)| index).collect();
        let rows = self.failures.beside_rows(session, &failed)?;
        let finish = |rows: LogicalPlanBuilder| {
            input.with_plan(match self.spec.tags_rows {
                true => self.tagged(rows.build()?, &failed)?,
                false => rows.project(input.names().chain([READING_ORDER]).map(ident))?.build()?,
            })
        };
        let part = |condition| {
            finish(input.with_plan(rows.clone())?.filter(condition)?.plan().clone().into())
        };
        let parts = match self.spec.splits_rows {
            true => vec![part(!self.failures.has_failed())?, part(self.failures.has_failed())?],
            false => Vec::new(),
        };
        Ok((if self.spec.tags_rows { finish(rows.into())? } else { input.clone() }, parts))
    }

    fn tagged(&self, rows: LogicalPlan, failed: &[usize]) -> Result<LogicalPlan> {
        let input = &self.subject.frame;
        let earlier = input.field(TAG_COLUMN).ok();
        if let Some(other) =
            earlier.map(|field| field.data_type()).filter(|of| !matches!(of, DataType::Struct(_)))
        {
            return plan_err!(
                "the input has a column {TAG_COLUMN} of type {}, which cannot take tags; drop or rename it",
                types::name(other)
            );
        }
        let earlier = earlier.map(|field| field.name().clone());
        let mut fields = nullable_fields(&rows);
        fields.truncate(input.schema().fields().len());
        fields.retain(|field| Some(field.name()) != earlier.as_ref());
        fields.push(Field::new(TAG_COLUMN, tag_type(), true));
        fields.push(Field::new(READING_ORDER, DataType::Int64, true));
        let details = failed.iter().filter_map(|index| {
            let result = self.results.get(*index)?;
            let expectation_type = result.function.expectation.name.clone();
            Some(FailureDetail {
                bit: *index as u32,
                expectation_type,
                kwargs: result.kwargs_text(),
            })
        });
        let operator = TagRows::new(lhe_proto::TagRows {
            schema: encode_schema(&Schema::new(fields))?,
            words: self.failures.words() as u32,
            run_name: self.name.clone(),
            run_success: self.success(),
            raised_exceptions: self.results.iter().any(|result| result.exception.is_some()),
            details: details.collect(),
            earlier,
        })?;
        apply(rows, Arc::new(operator))
    }
}
