//! Runs a job to its end, again if a part of the cluster fails under it.

use std::time::Instant;

use ballista_core::{
    config::BALLISTA_JOB_NAME,
    serde::protobuf::{ExecuteQueryParams, KeyValuePair, execute_query_params::Query},
};
use datafusion::{error::Result, logical_expr::LogicalPlan};
use datafusion_proto::bytes::logical_plan_to_bytes_with_extension_codec;
use futures::{StreamExt, future::LocalBoxFuture};
use lhe_operators::{engine, failure::cluster_fault, prepare};

use crate::{
    Cluster, Event, Session,
    job::{Finished, Job, Setback},
};

/// A job that kills its executor, as by using up the machine's memory, must not go on for ever.
const ATTEMPTS: usize = 5;

/// After an error, no task is still writing.
pub(crate) fn run<'a>(
    session: &'a Session,
    cluster: &'a Cluster,
    label: &'a str,
    plan: &'a LogicalPlan,
) -> LocalBoxFuture<'a, Result<Finished>> {
    // Boxed, or its size and depth would count in every future that runs a job.
    Box::pin(async move {
        let started = Instant::now();
        session.tell(Event::JobStarted { label });
        let end = attempt_until_final(session, cluster, label, plan).await;
        session.tell(Event::JobEnded { label, took: started.elapsed(), succeeded: end.is_ok() });
        end
    })
}

async fn attempt_until_final(
    session: &Session,
    cluster: &Cluster,
    label: &str,
    plan: &LogicalPlan,
) -> Result<Finished> {
    session.ensure_not_cancelled()?;
    let query = query(session, cluster, label, plan)?;
    let mut attempts = 0;
    loop {
        attempts += 1;
        let job = Job::new(&cluster.link, session.run_id());
        let run = job.run(&query, cluster.patience, |progress| {
            let (finished_stages, stages) = (progress.completed_stages, progress.num_stages);
            session.tell(Event::JobProgress { label, finished_stages, stages });
        });
        let setback = match session.unless_cancelled(run).await {
            Ok(Ok(Finished { rows, counters })) => {
                let rows = rows.inspect(move |_| _ = &job).boxed();
                return Ok(Finished { rows, counters });
            }
            Ok(Err(setback)) => setback,
            Err(interruption) => Setback::Final(interruption),
        };
        let why = match job.settle(setback).await {
            Setback::Passing(why) => why,
            Setback::Reported(error) | Setback::Final(error) => return Err(error),
        };
        drop(job);
        if attempts == ATTEMPTS {
            return Err(cluster_fault(format!(
                "gave up after {ATTEMPTS} attempts: {why}; see the executors' logs, and whether \
                 their machines have the memory that --memory-limit promises"
            )));
        }
        session.warn(format!("{label}: {why}; submitting it again (attempt {})", attempts + 1));
        session.unless_cancelled(cluster.link.wait_for_cores(cluster.patience)).await??;
    }
}

fn query(
    session: &Session,
    cluster: &Cluster,
    label: &str,
    plan: &LogicalPlan,
) -> Result<ExecuteQueryParams> {
    let plan = prepare(&cluster.state, plan)?;
    let plan = logical_plan_to_bytes_with_extension_codec(&plan, engine::logical_codec().as_ref())?;
    let setting = |key: &str, value: String| KeyValuePair { key: key.into(), value: Some(value) };
    Ok(ExecuteQueryParams {
        query: Some(Query::LogicalPlan(plan.into())),
        settings: vec![
            setting(BALLISTA_JOB_NAME, label.to_owned()),
            setting("datafusion.execution.target_partitions", cluster.cores.to_string()),
        ],
        session_id: session.run_id().to_owned(),
        operation_id: String::new(),
    })
}
