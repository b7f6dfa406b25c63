//! Everything served on the scheduler's port: Ballista's gRPC and REST API, probes, placement.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, State},
    http::StatusCode,
    routing::get,
};
use ballista_core::serde::protobuf::{scheduler_grpc_server::SchedulerGrpcServer, task_status};
use ballista_scheduler::{
    api::get_routes, cluster::JobState, scheduler_server::SchedulerServer,
    state::execution_stage::ExecutionStage,
};
use datafusion::physical_plan::displayable;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use lhe_operators::engine::MAX_MESSAGE_BYTES;
use serde_json::{Value, json};
use tonic::service::Routes;

type Server = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

pub(crate) fn router(scheduler: Server, jobs: Arc<dyn JobState>) -> Router {
    let grpc = SchedulerGrpcServer::new(scheduler.clone())
        .max_decoding_message_size(MAX_MESSAGE_BYTES as usize)
        .max_encoding_message_size(MAX_MESSAGE_BYTES as usize);
    let grpc = Routes::new(grpc).into_axum_router().fallback(async || StatusCode::NOT_FOUND);
    let scheduler = Arc::new(scheduler);
    get_routes(scheduler.clone())
        .merge(grpc)
        .route("/healthz", get(async || StatusCode::OK))
        .route("/readyz", get(ready).with_state(scheduler))
        .route("/api/job/{job_id}/placement", get(placement).with_state(jobs))
}

async fn ready(State(scheduler): State<Arc<Server>>) -> StatusCode {
    if scheduler.is_ready() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }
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
