//! The calls that the scheduler makes.

use std::sync::Arc;

use ballista_core::serde::protobuf::{
    CancelTasksParams, CancelTasksResult, LaunchMultiTaskParams, LaunchMultiTaskResult,
    LaunchTaskParams, LaunchTaskResult, RemoveJobDataParams, RemoveJobDataResult,
    StopExecutorParams, StopExecutorResult, executor_grpc_server::ExecutorGrpc,
};
use lhe_network::messages::is_id;
use tonic::{Request, Response, Status};

use crate::{membership::Membership, tasks::TaskRunner};

pub(crate) struct Control {
    pub(crate) runner: Arc<TaskRunner>,
    pub(crate) membership: Arc<Membership>,
}

type Answer<T> = Result<Response<T>, Status>;

#[async_trait::async_trait]
impl ExecutorGrpc for Control {
    async fn launch_multi_task(
        &self,
        request: Request<LaunchMultiTaskParams>,
    ) -> Answer<LaunchMultiTaskResult> {
        // In place of its own address, our scheduler names the executor that it means.
        let LaunchMultiTaskParams { multi_tasks, scheduler_endpoint: meant } = request.into_inner();
        let Some(term) = self.membership.term().filter(|term| term.executor_id == meant) else {
            return Err(Status::failed_precondition("another executor has this port now"));
        };
        if !multi_tasks.iter().all(|stage| is_id(&stage.job_id)) {
            return Err(Status::invalid_argument(
                "a job's id has only letters, digits and hyphens",
            ));
        }
        for mut stage in multi_tasks {
            let tasks = std::mem::take(&mut stage.task_ids);
            let stage = Arc::new(stage);
            for task in tasks {
                let status = self.runner.clone().run(stage.clone(), task, meant.clone());
                let (membership, term) = (self.membership.clone(), term.clone());
                tokio::spawn(async move { membership.report(&term, status.await).await });
            }
        }
        Ok(Response::new(LaunchMultiTaskResult::default()))
    }

    /// Tasks are cancelled only with their whole job.
    async fn cancel_tasks(&self, request: Request<CancelTasksParams>) -> Answer<CancelTasksResult> {
        for task in request.into_inner().task_infos {
            self.runner.activity.stop(&task.job_id);
        }
        Ok(Response::new(CancelTasksResult { cancelled: true }))
    }

    async fn remove_job_data(
        &self,
        request: Request<RemoveJobDataParams>,
    ) -> Answer<RemoveJobDataResult> {
        let RemoveJobDataParams { job_id, remove_stage_ids } = request.into_inner();
        if remove_stage_ids.is_empty() {
            self.runner.activity.end(&job_id).await;
        }
        for stage in remove_stage_ids {
            self.runner.activity.remove(&job_id, Some(stage)).await;
        }
        Ok(Response::new(RemoveJobDataResult {}))
    }

    async fn launch_task(&self, _: Request<LaunchTaskParams>) -> Answer<LaunchTaskResult> {
        Err(Status::unimplemented("tasks are launched by stage"))
    }

    async fn stop_executor(&self, _: Request<StopExecutorParams>) -> Answer<StopExecutorResult> {
        Err(Status::unimplemented("an executor that has been dropped registers again"))
    }
}
