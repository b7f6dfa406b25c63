//! One run of the rules: measures, judges the stages in order, and writes the error table.
//!
//! The first four stages share a scan, in which the final aggregates pass over the dropped rows.
//! What a stage has found counts only if no earlier stage has failed.

use chrono::{DateTime, SubsecRound, Utc};
use datafusion::{
    common::{ScalarValue, exec_datafusion_err},
    error::{DataFusionError, Result},
    logical_expr::lit,
};
use lhe_cluster::Session;
use lhe_operators::failure::message;
use lhe_sql::Frame;
use md5::{Digest, Md5};

use super::{
    Spec,
    checks::row_check,
    pass::{Findings, Pass},
    rows::{Rows, none_of},
    rule::Rule,
    stage::{Stage, StageRun},
};
use crate::{Context, RowCounts, planner::Keep};

pub(super) struct Run<'a> {
    pub spec: &'a Spec,
    pub rules: &'a [Rule],
    pub id: String,
    /// What the tables give as its time.
    pub time: DateTime<Utc>,
    pub started: DateTime<Utc>,
    pub counts: RowCounts,
    pub stages: Vec<StageRun<'a>>,
}

/// What later specs and outputs read.
pub(super) struct Frames {
    pub kept: Frame,
    /// The rows that break no row rule, and those of the error table.
    pub parts: Vec<Frame>,
}

impl<'a> Run<'a> {
    pub(super) fn new(spec: &'a Spec, rules: &'a [Rule], session: &Session) -> Self {
        let started = Utc::now();
        // A resumed micro-batch keeps its id and time, which some of its tables may have already.
        let (id, time) = match session.micro_batch() {
            Some(batch) => {
                let hash = Md5::digest(format!("{} {}", batch.id(), spec.spec_id));
                let id = uuid::Builder::from_md5_bytes(hash.into()).into_uuid();
                (id, DateTime::from_timestamp_micros(session.settings().now).unwrap_or(started))
            }
            None => (uuid::Uuid::new_v4(), started),
        };
        let (id, time) = (format!("{}_{id}", spec.selection.product), time.trunc_subsecs(0));
        Self { spec, rules, id, time, started, counts: RowCounts::default(), stages: Vec::new() }
    }

    pub(super) fn stage(&self, stage: Stage) -> Option<&StageRun<'a>> {
        self.stages.iter().find(|run| run.stage == stage)
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stages.iter().any(|stage| !stage.passed())
    }

    /// Whatever the outcome, `self` then holds what was found up to there.
    pub(super) async fn evaluate(&mut self, context: &Context<'_>, input: Frame) -> Result<Frames> {
        let (session, spec, rules) = (context.session, self.spec, self.rules);
        let time = ScalarValue::TimestampMicrosecond(
            Some(self.time.timestamp_micros()),
            Some("UTC".into()),
        );
        let stamp = [("meta_dq_run_id", lit(&self.id)), ("meta_dq_run_datetime", lit(time))];
        let stamp = stamp.map(|(name, value)| (name.to_owned(), value)).into();
        let (mut rows, mut pass) = Rows::new(context, rules, input, stamp).await?;
        let subject = &rows.subject.clone();
        let conditions = [lit(false), rows.has_error(), rows.is_dropped()];
        let [all, with_error, dropped] = conditions.map(|is_one| pass.add(row_check(is_one)));

        let is_kept = !rows.is_dropped();
        let mut views = context.views.clone();
        views.insert(&spec.view, rows.output(Some(is_kept.clone()))?);
        let after_rows = &Context { views: &views, ..*context };
        let with_outputs = spec.tables.details_queries;
        for stage in [Stage::SourceAggregates, Stage::SourceQueries] {
            pass.add_stage(context, (stage, rules), (subject, None), with_outputs).await;
        }
        if rows.has_rules() {
            let stage = (Stage::FinalAggregates, rules);
            pass.add_stage(after_rows, stage, (subject, Some(&is_kept)), with_outputs).await;
        }
        let errors = spec.tables.errors.as_ref().filter(|_| rows.has_rules());
        let keep = if errors.is_some() { rows.worth_keeping(session).await } else { Keep::Nothing };
        let label = format!("check {}", spec.spec_id);
        let found = pass.measure(session, &label, subject, keep).await?;

        let count = |check| found.tally(check).map(|tally| tally.unexpected);
        rows.forget_unbroken(|check| count(check) == Some(0));
        let staged = (keep == Keep::WholeRows).then_some(&found.failures);
        let mut error_rows = rows.errors(session, staged)?;
        if count(with_error) == Some(0) {
            error_rows = none_of(&error_rows)?;
        }
        let frames = Frames {
            kept: rows.output((count(dropped) != Some(0)).then(|| !rows.is_dropped()))?,
            parts: vec![rows.output(Some(!rows.has_error()))?, error_rows.clone()],
        };

        self.counts.input = found.tally(all).map_or(0, |tally| tally.rows);
        if !self.judge(session, &found, Stage::SourceAggregates)?
            || !self.judge(session, &found, Stage::SourceQueries)?
        {
            return Ok(frames);
        }
        let goes_on = self.judge(session, &found, Stage::Rows)?;
        self.counts.errors = count(with_error).unwrap_or_default();
        if let Some(table) = errors {
            let appended = table.append(context, error_rows).await;
            if let Some(stage) = self.stages.last_mut() {
                (stage.is_complete, stage.times[1]) = (appended.is_ok(), Utc::now());
            }
            appended.map_err(|error| error.context("the error table"))?;
        }
        if goes_on {
            self.counts.output = self.counts.input - count(dropped).unwrap_or_default();
        }
        if goes_on && rows.has_rules() && self.judge(session, &found, Stage::FinalAggregates)? {
            let (mut pass, stage) = (Pass::default(), Stage::FinalQueries);
            pass.add_stage(after_rows, (stage, rules), (subject, None), with_outputs).await;
            let found = pass.measure(session, &label, subject, Keep::Nothing).await?;
            self.judge(session, &found, stage)?;
        }
        Ok(frames)
    }

    /// Records a stage, unless it has no rules. True if the run goes on.
    fn judge(&mut self, session: &Session, found: &Findings<'a>, stage: Stage) -> Result<bool> {
        if session.is_explaining() || !self.rules.iter().any(|rule| stage.has(rule)) {
            return Ok(true);
        }
        let (results, outcome) = match found.of(session, stage) {
            Ok(results) => (results, Ok(())),
            Err(error) => (Vec::new(), Err(self.with_hint(error, stage))),
        };
        self.stages.push(StageRun {
            stage,
            results,
            is_complete: outcome.is_ok(),
            times: found.times,
        });
        outcome.map(|()| !self.is_stopped())
    }

    /// Rules run on the source unless told otherwise, which is easy to overlook.
    fn with_hint(&self, error: DataFusionError, stage: Stage) -> DataFusionError {
        let (text, view) = (message(&error), &self.spec.view);
        if stage != Stage::SourceQueries || !text.contains(&format!(".{view}` in the catalog")) {
            return error;
        }
        exec_datafusion_err!(
            "{text}. `{view}` names the kept rows only after the row rules; set \
             enable_for_source_dq_validation to false, or give the input that temp_view"
        )
    }
}
