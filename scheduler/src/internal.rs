//! The routes that executors and clients call. They are no public interface.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    Json, Router,
    body::Bytes,
    extract::{ConnectInfo, Path, State},
    http::StatusCode,
    routing::{post, put},
};
use ballista_core::{
    config::BALLISTA_JOB_NAME,
    serde::{
        protobuf::{
            ExecuteQueryFailureResult, ExecuteQueryParams, ExecutorRegistration, JobStatus,
            RegisterExecutorParams, execute_query_failure_result::Failure,
            execute_query_result::Result as Submitted, scheduler_grpc_server::SchedulerGrpc,
        },
        scheduler::ExecutorSpecification,
    },
    version,
};
use ballista_scheduler::scheduler_server::JobIdGenerator;
use lhe_network::messages::{
    ExecutorOrders, ExecutorPulse, ExecutorStatus, RunOrders, RunPulse, is_id,
};
use prost::Message;

use crate::overseer::Overseer;

type Shared = State<Arc<Overseer>>;
type Answer<T> = Result<T, (StatusCode, String)>;

pub(crate) fn routes() -> Router<Arc<Overseer>> {
    Router::new()
        .route("/executors", post(register))
        .route("/executors/{id}", put(hear_executor).delete(drop_executor))
        .route("/runs/{id}", put(hear_run).delete(end_run))
        .route("/jobs/{id}", put(submit).get(job_status).delete(end_job))
}

async fn register(
    State(overseer): Shared,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    body: Bytes,
) -> Answer<()> {
    let mut executor = ExecutorRegistration::decode(body).map_err(bad_request)?;
    let host = executor.host.take().unwrap_or_else(|| peer.ip().to_canonical().to_string());
    // Ballista writes `host:port` into URLs.
    let host =
        if host.contains(':') && !host.starts_with('[') { format!("[{host}]") } else { host };
    let specification = executor.specification.clone().filter(|_| executor.os_info.is_some());
    let specification = specification.ok_or_else(|| bad_request("an executor without cores"))?;
    let id = executor.id.clone();
    let replaced = overseer.ledger().add_executor(ExecutorStatus {
        id: id.clone(),
        host: host.clone(),
        port: executor.port as u16,
        cores: Into::<ExecutorSpecification>::into(specification).vcores as usize,
        running_tasks: 0,
        draining: false,
    });
    if let Some(replaced) = replaced {
        overseer.drop_executor(&replaced, "has restarted").await;
    }
    let metadata = Some(ExecutorRegistration { host: Some(host.clone()), ..executor });
    let request = tonic::Request::new(RegisterExecutorParams { metadata });
    if let Err(status) = overseer.ballista.register_executor(request).await {
        overseer.drop_executor(&id, "cannot be reached").await;
        return Err(bad_request(status.message()));
    }
    tracing::info!(executor_id = id, "an executor on {host} has joined");
    Ok(())
}

async fn hear_executor(
    State(overseer): Shared,
    Path(id): Path<String>,
    Json(pulse): Json<ExecutorPulse>,
) -> Answer<Json<ExecutorOrders>> {
    let draining = pulse.draining;
    let orders = overseer.ledger().hear_executor(&id, pulse);
    let orders = orders.ok_or_else(|| gone("it has restarted, or has dropped this executor"))?;
    overseer.keep_executor(&id, draining).await;
    Ok(Json(orders))
}

async fn drop_executor(State(overseer): Shared, Path(id): Path<String>) {
    overseer.drop_executor(&id, "has left").await;
}

async fn hear_run(
    State(overseer): Shared,
    Path(id): Path<String>,
    Json(pulse): Json<RunPulse>,
) -> Json<RunOrders> {
    let mut ledger = overseer.ledger();
    let run = ledger.hear_run(&id);
    run.name = pulse.name;
    Json(RunOrders { cancelled: run.cancelled })
}

async fn end_run(State(overseer): Shared, Path(id): Path<String>) {
    overseer.end_run(&id).await;
}

tokio::task_local!(static JOB_ID: String);

/// The client names a job, so that it is in the ledger before its first task is launched, and can
/// be ended even if the answer to its submission is lost.
pub(crate) struct ClientsJobIds;

#[async_trait::async_trait]
impl JobIdGenerator for ClientsJobIds {
    async fn next_id(&self) -> String {
        JOB_ID.try_with(String::clone).unwrap_or_default()
    }
}

async fn submit(State(overseer): Shared, Path(job_id): Path<String>, body: Bytes) -> Answer<()> {
    let query = ExecuteQueryParams::decode(body).map_err(bad_request)?;
    if !is_id(&job_id) {
        return Err(bad_request("a job's id has only letters, digits and hyphens"));
    }
    let name = query.settings.iter().find(|setting| setting.key == BALLISTA_JOB_NAME);
    let label = name.and_then(|setting| setting.value.clone()).unwrap_or_default();
    tracing::info!(run_id = query.session_id, job_id, label, "job submitted");
    overseer.ledger().add_job(&job_id, &query.session_id, label);
    let mut request = tonic::Request::new(query);
    version::insert_version_header(request.metadata_mut());
    let answer = JOB_ID.scope(job_id, overseer.ballista.execute_query(request)).await;
    match answer.map_err(|status| bad_request(status.message()))?.into_inner().result {
        Some(Submitted::Success(_)) => Ok(()),
        Some(Submitted::Failure(ExecuteQueryFailureResult {
            failure: Some(Failure::PlanParsingFailure(cause)),
        })) => Err(bad_request(format!("{cause}; a plugin must be built into all three programs"))),
        other => Err(bad_request(format!("{other:?}"))),
    }
}

async fn job_status(State(overseer): Shared, Path(id): Path<String>) -> Answer<Vec<u8>> {
    // Asked first: a status is sound only if the job has not been lost by the time it was read.
    let status = overseer.job_status(&id).await;
    match overseer.ledger().job(&id).map(|job| &job.lost) {
        Some(None) => Ok(JobStatus { status, ..JobStatus::default() }.encode_to_vec()),
        Some(Some(why)) => Err(gone(why)),
        None => Err(gone("the scheduler has restarted, or had not heard from this client")),
    }
}

async fn end_job(State(overseer): Shared, Path(id): Path<String>) {
    overseer.end_job(&id).await;
}

fn bad_request(cause: impl ToString) -> (StatusCode, String) {
    (StatusCode::BAD_REQUEST, cause.to_string())
}

fn gone(why: &str) -> (StatusCode, String) {
    (StatusCode::GONE, why.to_owned())
}
