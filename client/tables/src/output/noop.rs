//! An output that computes every row and keeps none.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::{error::Result, logical_expr::LogicalPlan};
use lhe_acon::{OutputSpec, Problems};
use lhe_cluster::Session;
use lhe_operators::{
    apply,
    discard::{Discard, total},
};
use lhe_sql::Frame;

use super::{Written, service::ServiceOutput};

pub(super) struct Noop {
    job: LogicalPlan,
}

/// Options are no error, so that changing the format is enough to try out a load.
pub(super) fn check(spec: &OutputSpec, problems: &mut Problems) {
    for entry in spec.options.without(&["checkpointLocation"]).entries() {
        let message = format!("`{}` has no effect on a `noop` output", entry.key);
        problems.warning(&entry.key_place, message);
    }
}

impl Noop {
    pub(super) fn new(frame: &Frame) -> Result<Self> {
        Ok(Self { job: apply(frame.clone().into_plan()?, Arc::new(Discard))? })
    }
}

#[async_trait(?Send)]
impl ServiceOutput for Noop {
    fn name(&self) -> String {
        "noop".into()
    }

    fn plan(&self) -> Option<&LogicalPlan> {
        Some(&self.job)
    }

    async fn prepare(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        report.rows = total(&session.collect("write noop", self.job.clone()).await?);
        Ok(())
    }

    async fn deliver(&mut self, _: &Session, _: &mut Written) -> Result<()> {
        Ok(())
    }
}
