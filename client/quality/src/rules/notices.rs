//! What the notifications learn of a run of the rules.

use chrono::{DateTime, Utc};
use lhe_notify::{Findings, Outbox, RowRule};
use serde_json::{Map, Value as Json};

use super::{Spec, run::Run, stage::Stage};

impl Spec {
    pub(super) fn subject(&self, run_id: String, started: DateTime<Utc>) -> lhe_notify::Run {
        let (product_id, table_name) =
            (self.selection.product.clone(), self.selection.table.clone());
        lhe_notify::Run { product_id, table_name, run_id, started }
    }

    pub(crate) fn tell_of_failure(&self, outbox: &Outbox) {
        let run_id = format!("{}_{}", self.selection.product, uuid::Uuid::new_v4());
        outbox.hold_failure(&self.notifier, self.subject(run_id, Utc::now()));
    }
}

impl Run<'_> {
    pub(super) fn findings(&self, stats: &Map<String, Json>, detailed: &[Json]) -> Findings {
        let results = self.stage(Stage::Rows).into_iter().flat_map(|stage| &stage.results);
        let row_rules = results.map(|result| RowRule {
            name: result.rule.name.clone(),
            action: result.rule.action.name().into(),
            priority: result.rule.priority.into(),
            failed_rows: result.failed_rows,
            alert_threshold: result.rule.alerts.then_some(result.rule.threshold),
        });
        Findings {
            stats: stats.clone(),
            row_rules: row_rules.collect(),
            detailed: detailed.iter().filter_map(Json::as_object).cloned().collect(),
        }
    }
}
