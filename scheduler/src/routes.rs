//! Everything served on the scheduler's port: Ballista's gRPC and REST API, and our own routes.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, State},
    http::StatusCode,
    response::IntoResponse,
    routing::{get, post},
};
use ballista_core::serde::protobuf::{scheduler_grpc_server::SchedulerGrpcServer, task_status};
use ballista_scheduler::{
    api::get_routes, cluster::JobState, state::execution_stage::ExecutionStage,
};
use datafusion::physical_plan::displayable;
use lhe_network::{MAX_MESSAGE_BYTES, messages::ClusterStatus};
use serde_json::{Value, json};

use crate::{internal, overseer::Overseer};

pub(crate) fn router(overseer: Arc<Overseer>, jobs: Arc<dyn JobState>) -> Router {
    let grpc = SchedulerGrpcServer::from_arc(overseer.ballista.clone())
        .max_decoding_message_size(MAX_MESSAGE_BYTES)
        .max_encoding_message_size(MAX_MESSAGE_BYTES);
    let ballista = get_routes(overseer.ballista.clone());
    Router::new()
        .nest("/internal", internal::routes())
        // Ballista's other calls would submit jobs and register executors past the ledger.
        .route_service("/ballista.protobuf.SchedulerGrpc/UpdateTaskStatus", grpc.clone())
        .route_service("/ballista.protobuf.SchedulerGrpc/GetJobMetrics", grpc)
        .route("/api/status", get(status))
        .route("/api/run/{run_id}/cancel", post(cancel))
        .route("/metrics", get(metrics))
        .with_state(overseer)
        .route("/api/job/{job_id}/placement", get(placement).with_state(jobs))
        // Ballista's root would send browsers to a public site.
        .route("/", get(async || StatusCode::NOT_FOUND))
        .fallback_service(ballista)
}

async fn status(State(overseer): State<Arc<Overseer>>) -> Json<ClusterStatus> {
    Json(overseer.ledger().status())
}

async fn metrics(State(overseer): State<Arc<Overseer>>) -> impl IntoResponse {
    overseer.metrics.render(&overseer.ledger().status())
}

/// The run's client hears of it with its next pulse, and then cleans up as after Ctrl-C.
async fn cancel(
    State(overseer): State<Arc<Overseer>>,
    Path(run_id): Path<String>,
) -> Result<StatusCode, (StatusCode, &'static str)> {
    if !overseer.ledger().cancel_run(&run_id) {
        return Err((StatusCode::NOT_FOUND, "there is no such run"));
    }
    tracing::info!(run_id, "run cancelled");
    Ok(StatusCode::ACCEPTED)
}

/// For each stage of a finished job, its plan and the executor of each task. Ballista's own routes
/// leave the executors out.
async fn placement(
    State(jobs): State<Arc<dyn JobState>>,
    Path(job_id): Path<String>,
) -> Result<Json<Value>, StatusCode> {
    let graph = jobs.get_execution_graph(&job_id.into()).await.ok().flatten();
    let graph = graph.ok_or(StatusCode::NOT_FOUND)?;
    let mut stages: Vec<_> = graph
        .stages()
        .values()
        .filter_map(|stage| match stage {
            ExecutionStage::Successful(stage) => Some(stage),
            _ => None,
        })
        .collect();
    stages.sort_by_key(|stage| stage.stage_id);
    let stages = stages.into_iter().map(|stage| {
        let executors = stage.task_infos.iter().filter_map(|task| match &task.task_status {
            task_status::Status::Successful(task) => Some(&task.executor_id),
            _ => None,
        });
        json!({
            "stage_id": stage.stage_id,
            "plan": displayable(stage.plan.as_ref()).indent(false).to_string(),
            "executors": executors.collect::<Vec<_>>(),
        })
    });
    Ok(Json(stages.collect()))
}
