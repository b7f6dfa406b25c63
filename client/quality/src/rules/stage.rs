//! The five stages of a run, and what each has found.

use chrono::{DateTime, Utc};

use super::rule::{Action, Kind, Rule};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    SourceAggregates,
    SourceQueries,
    Rows,
    FinalAggregates,
    FinalQueries,
}

impl Stage {
    /// In the order in which they are judged.
    pub(super) const ALL: [Self; 5] = [
        Self::SourceAggregates,
        Self::SourceQueries,
        Self::Rows,
        Self::FinalAggregates,
        Self::FinalQueries,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::SourceAggregates => "source_agg_dq",
            Self::SourceQueries => "source_query_dq",
            Self::Rows => "row_dq",
            Self::FinalAggregates => "final_agg_dq",
            Self::FinalQueries => "final_query_dq",
        }
    }

    /// Whether it sees the kept rows rather than the input.
    pub(super) fn is_final(self) -> bool {
        matches!(self, Self::FinalAggregates | Self::FinalQueries)
    }

    pub(super) fn has(self, rule: &Rule) -> bool {
        match self {
            Self::SourceAggregates => rule.kind == Kind::Aggregate && rule.checks_source,
            Self::SourceQueries => rule.kind == Kind::Query && rule.checks_source,
            Self::Rows => rule.kind == Kind::Row,
            Self::FinalAggregates => rule.kind == Kind::Aggregate && rule.checks_target,
            Self::FinalQueries => rule.kind == Kind::Query && rule.checks_target,
        }
    }
}

/// A stage that was not skipped.
pub(super) struct StageRun<'a> {
    pub stage: Stage,
    /// Empty if a rule could not be evaluated.
    pub results: Vec<RuleResult<'a>>,
    /// Whether it ended without an error.
    pub is_complete: bool,
    /// Of the pass that evaluated it, which other stages may share.
    pub times: [DateTime<Utc>; 2],
}

impl StageRun<'_> {
    /// The broken rules that stop the load.
    pub(super) fn stopping(&self) -> Vec<String> {
        let broken = self.results.iter().filter(|result| !result.passed).map(|result| result.rule);
        broken.filter(|rule| rule.action == Action::Fail).map(|rule| rule.name.clone()).collect()
    }

    pub(super) fn passed(&self) -> bool {
        self.is_complete && self.stopping().is_empty()
    }
}

pub(super) struct RuleResult<'a> {
    pub rule: &'a Rule,
    pub passed: bool,
    /// Of a row rule.
    pub failed_rows: u64,
    /// Of the other rules: the value that was compared, and what it was compared with.
    pub actual: Option<String>,
    pub expected: Option<String>,
    /// The name of each sub-query, and its rows as a Python literal.
    pub outputs: Vec<(&'a str, String)>,
}

impl RuleResult<'_> {
    pub(super) fn status(&self) -> &'static str {
        if self.passed { "pass" } else { "fail" }
    }
}
