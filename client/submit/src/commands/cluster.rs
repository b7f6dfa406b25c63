//! `lhe-submit status` and `cancel`.

use std::time::Duration;

use chrono::Utc;
use clap::Args;
use lhe_network::messages::{ClusterStatus, ExecutorStatus, RunStatus};

use crate::{
    context::{Context, Failure},
    report::table,
};

const CLEAN_UP_PATIENCE: Duration = Duration::from_secs(120);

#[derive(Args)]
pub(crate) struct Status {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub(crate) struct Cancel {
    /// As `status` lists it
    run_id: String,
}

impl Status {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let status = context.required_link()?.status().await?;
        context.console.print(&match self.json {
            true => format!("{:#}", serde_json::json!(status)),
            false => render(&status),
        });
        Ok(())
    }
}

impl Cancel {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let (link, run_id) = (context.required_link()?, &self.run_id);
        link.cancel(run_id).await?;
        let ended = async {
            while link.status().await?.runs.iter().any(|run| run.run_id == *run_id) {
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
            Ok::<_, Failure>(())
        };
        let outcome = match tokio::time::timeout(CLEAN_UP_PATIENCE, ended).await {
            Ok(ended) => ended.map(|()| "has ended")?,
            Err(_) => "has been told to stop, and has not ended yet",
        };
        context.console.print(&format!("run {run_id} {outcome}"));
        Ok(())
    }
}

fn render(status: &ClusterStatus) -> String {
    let executor = |executor: &ExecutorStatus| {
        vec![
            lhe_network::authority(&executor.host, executor.port).into(),
            executor.cores.into(),
            executor.running_tasks.into(),
            if executor.draining { "draining" } else { "ready" }.into(),
        ]
    };
    let run = |run: &RunStatus| {
        let age = (Utc::now() - run.started_at).num_seconds().max(0).unsigned_abs();
        vec![
            (&run.run_id).into(),
            (&run.name).into(),
            humantime::format_duration(Duration::from_secs(age)).into(),
            if run.cancelled { "cancelled".to_owned() } else { run.jobs.join(", ") }.into(),
        ]
    };
    let executors = match status.executors.as_slice() {
        [] => "no executors".to_owned(),
        all => table(&["executor", "cores", "tasks", "state"], all.iter().map(executor)),
    };
    let runs = match status.runs.as_slice() {
        [] => "no runs".to_owned(),
        all => table(&["run", "name", "age", "doing"], all.iter().map(run)),
    };
    format!("lhe {}\n\n{executors}\n\n{runs}", status.version)
}
