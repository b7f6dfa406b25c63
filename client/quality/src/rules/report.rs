//! A run of the rules as the terminal, the summary and Data Docs show it.

use serde_json::{Value as Json, json};

use super::{
    rule::{Action, Kind},
    run::Run,
    stage::{RuleResult, Stage},
};
use crate::{CheckReport, Gate, Report, report::run_time};

impl Run<'_> {
    pub(super) fn report(&self) -> Report {
        let checks: Vec<_> =
            self.results().map(|(stage, result)| self.check_report(stage.stage, result)).collect();
        let failed = self.stages.iter().filter(|stage| !stage.passed());
        let gates =
            failed.map(|run| Gate::Rules { stage: run.stage.name(), failed: run.stopping() });
        Report {
            spec_id: self.spec.spec_id.clone(),
            input_id: self.spec.input_id.clone(),
            run_name: self.id.clone(),
            run_time: run_time(self.started),
            success: checks.iter().all(CheckReport::passed),
            stopped_by: gates.collect(),
            rows: (!checks.is_empty()).then_some(self.counts),
            checks,
            profile: None,
        }
    }

    pub(super) fn rows_seen(&self, stage: Stage) -> u64 {
        if stage.is_final() { self.counts.output } else { self.counts.input }
    }

    fn check_report(&self, stage: Stage, result: &RuleResult) -> CheckReport {
        let rule = result.rule;
        let columns = [rule.column.clone()].into_iter().filter(|name| !name.is_empty()).collect();
        // Data Docs plot numbers from run to run.
        let observed = |text: &String| text.parse().map_or_else(|_| json!(text), Json::Number);
        let mut arguments = json!({
            "stage": stage.name(),
            "expectation": rule.expectation,
            "action_if_failed": rule.action.name(),
        });
        if !rule.description.is_empty() {
            arguments["description"] = rule.description.as_str().into();
        }
        if rule.alerts {
            arguments["error_drop_threshold"] = rule.threshold.into();
        }
        let report = CheckReport {
            stage: Some(stage.name()),
            critical: rule.action == Action::Fail,
            element_count: Some(self.rows_seen(stage)),
            unexpected_count: (rule.kind == Kind::Row).then_some(result.failed_rows),
            observed: result.actual.as_ref().map(observed),
            ..CheckReport::new(rule.name.clone(), columns, result.passed)
        };
        report.with_result(arguments)
    }
}
