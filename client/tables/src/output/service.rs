//! Outputs that are not files: the console, databases, Kafka, REST.

use async_trait::async_trait;
use datafusion::{error::Result, logical_expr::LogicalPlan};
use lhe_cluster::Session;
use lhe_sql::Frame;

use super::{Target, Written, console::Console, kafka::KafkaOutput, noop::Noop};

/// None of the steps is called when a run is only explained.
#[async_trait(?Send)]
pub(super) trait ServiceOutput {
    /// What the summary calls the target. It holds no secret.
    fn name(&self) -> String;

    /// The job that `explain` shows.
    fn plan(&self) -> Option<&LogicalPlan>;

    /// Does all that readers of the target cannot see yet. No output of the run has been committed.
    async fn prepare(&mut self, session: &Session, report: &mut Written) -> Result<()>;

    /// Changes the target. Every output of the run has been prepared.
    async fn deliver(&mut self, session: &Session, report: &mut Written) -> Result<()>;

    /// Removes what [`Self::prepare`] has left. It is the last step, whatever happened before.
    async fn clean_up(&mut self, _session: &Session) -> Result<()> {
        Ok(())
    }
}

/// None if the target is files or a table.
pub(super) async fn open(
    session: &Session,
    target: &Target,
    frame: &Frame,
) -> Result<Option<Box<dyn ServiceOutput>>> {
    Ok(Some(match target.format.as_str() {
        "console" => Box::new(Console::new(target, frame)?),
        "jdbc" => Box::new(super::jdbc::Jdbc::new(session, target, frame)?),
        "kafka" => Box::new(KafkaOutput::new(session, target, frame)?),
        "noop" => Box::new(Noop::new(frame)?),
        "rest_api" => Box::new(super::rest::RestOutput::open(session, target, frame).await?),
        _ => return Ok(None),
    }))
}
