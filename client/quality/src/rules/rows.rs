//! The input under its row rules: the rows that are kept, and those of the error table.

use arrow::datatypes::{Field, Schema};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::types;
use lhe_operators::inline;
use lhe_sql::{Frame, same_name};
use serde_json::json;

use super::{
    TEXT, checks,
    pass::Pass,
    rule::{Action, Rule},
    stage::Stage,
};
use crate::{
    Context,
    model::{Subject, combine},
    planner::{Failures, Keep, list_failures},
    result_table::batch_of,
};

const RESULTS: &str = "meta_row_dq_results";

pub(super) struct Rows<'a> {
    /// The input's columns, then those that some rules need.
    pub subject: Subject,
    /// Each row rule, and where it is broken. Its position is that of its check.
    rules: Vec<(&'a Rule, Expr)>,
    input_columns: Vec<(String, Expr)>,
    /// The columns that name the run.
    stamp: Vec<(String, Expr)>,
}

impl<'a> Rows<'a> {
    /// Also gives a pass that holds the checks of the row rules.
    pub(super) async fn new(
        context: &Context<'_>,
        rules: &'a [Rule],
        mut input: Frame,
        stamp: Vec<(String, Expr)>,
    ) -> Result<(Self, Pass<'a>)> {
        let (mut pass, mut conditions) = (Pass::default(), Vec::new());
        let input_columns = input.columns();
        for rule in rules.iter().filter(|rule| Stage::Rows.has(rule)) {
            let is_broken = checks::broken_rows(context, rule, &mut input).await;
            conditions.push((rule, is_broken.as_ref().map_or(lit(false), Expr::clone)));
            pass.add_rule(Stage::Rows, rule, is_broken.map(checks::row_check));
        }
        let subject = Subject::pin(context.session, input, &[]).await?;
        Ok((Self { subject, rules: conditions, input_columns, stamp }, pass))
    }

    pub(super) fn has_rules(&self) -> bool {
        !self.rules.is_empty()
    }

    pub(super) fn has_error(&self) -> Expr {
        self.breaks_any(|_| true)
    }

    pub(super) fn is_dropped(&self) -> Expr {
        self.breaks_any(|rule| rule.action == Action::Drop)
    }

    /// Later passes need not test a rule again that no row breaks.
    pub(super) fn forget_unbroken(&mut self, is_unbroken: impl Fn(usize) -> bool) {
        for (check, (_, is_broken)) in self.rules.iter_mut().enumerate() {
            if is_unbroken(check) {
                *is_broken = lit(false);
            }
        }
    }

    fn breaks_any(&self, counts: impl Fn(&Rule) -> bool) -> Expr {
        let rules = self.rules.iter().filter(|(rule, _)| counts(rule));
        combine(rules.map(|(_, is_broken)| is_broken.clone()).collect(), Expr::or, false)
    }

    /// Whether the measuring scan should stage the rows of the error table. That saves a scan if
    /// there are any, but makes it read every column even if there are none.
    pub(super) async fn worth_keeping(&self, session: &Session) -> Keep {
        let read = self.rules.iter().flat_map(|(_, is_broken)| is_broken.column_refs()).unique();
        let columns = self.input_columns.len();
        let is_dear_to_repeat = self.subject.frame.schema().fields().len() > columns;
        let pays = self.has_rules() && (is_dear_to_repeat || read.count() * 2 >= columns);
        if pays && session.staging().await.is_ok() { Keep::WholeRows } else { Keep::Nothing }
    }

    /// What the spec yields of the rows that `filter` selects.
    pub(super) fn output(&self, filter: Option<Expr>) -> Result<Frame> {
        let all = &self.subject.frame;
        let rows = filter.map_or(Ok(all.clone()), |only| all.filter(only))?;
        // Rows from an error table may be checked again, which outdates their list.
        let outdated = if self.has_rules() { &[RESULTS][..] } else { &[] };
        rows.select(self.input_columns.clone())?.drop(outdated)?.with_columns(self.stamp.clone())
    }

    /// The rows of the error table, from `staged` or else from another scan.
    pub(super) fn errors(&self, session: &Session, staged: Option<&Failures>) -> Result<Frame> {
        let (rows, flags) = match staged {
            Some(staged) => {
                staged.whole_rows(&(0..self.rules.len()).collect_vec(), session.parallelism())?
            }
            None => {
                let flags = self.rules.iter().map(|(_, is_broken)| is_broken.clone());
                (self.subject.frame.filter(self.has_error())?, flags.collect())
            }
        };
        let schema = Schema::new(vec![Field::new(RESULTS, types::map(TEXT, TEXT), true)]);
        let labels =
            self.rules.iter().map(|(rule, _)| json!({RESULTS: rule.labels("status", "fail")}));
        let labels = batch_of(&schema, &labels.collect_vec())?.column(0).clone();
        let listed = list_failures(&rows, RESULTS, flags, labels)?;
        let results = (RESULTS.to_owned(), lhe_sql::column(RESULTS));
        let own = self.input_columns.iter().filter(|(name, _)| !same_name(name, RESULTS)).cloned();
        listed.select(own.chain([results]).collect())?.with_columns(self.stamp.clone())
    }
}

/// No rows, with the columns of `frame`.
pub(super) fn none_of(frame: &Frame) -> Result<Frame> {
    Frame::new(inline::partitions(frame.schema().clone(), Vec::new())?)
}
