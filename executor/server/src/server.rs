//! Starts an executor's ports and registers it with the scheduler.

use std::{io, net::SocketAddr, path::Path, sync::Arc, time::Duration};

use arrow_flight::flight_service_server::FlightServiceServer;
use axum::{
    Router,
    extract::Path as Segment,
    routing::{get, post},
};
use ballista_core::{
    BALLISTA_PROTOCOL_VERSION,
    serde::{
        protobuf::{ExecutorRegistration, executor_grpc_server::ExecutorGrpcServer},
        scheduler::ExecutorSpecification,
    },
};
use ballista_executor::flight_service::BallistaFlightService;
use datafusion::{
    common::exec_datafusion_err,
    error::{DataFusionError, Result},
};
use futures::future::join_all;
use lhe_network::{Credentials, MAX_MESSAGE_BYTES, Peer};
use lhe_operators::engine::ExtraFunctions;
use tokio::{runtime::Runtime, task::JoinSet};
use tonic::service::Routes;

use crate::{
    Options, control::Control, free_pages, membership::Membership, tasks::TaskRunner,
    work_dir::WorkDir,
};

/// Executors and their scheduler are often started together, in any order.
const SCHEDULER_PATIENCE: Duration = Duration::from_secs(60);

/// For tasks to remove what they were writing, once they have been told to stop.
const STOPPING: Duration = Duration::from_secs(2);

/// A running executor. Dropping it stops it and removes its work folder.
pub struct Executor {
    membership: Arc<Membership>,
    runner: Arc<TaskRunner>,
    services: JoinSet<io::Result<()>>,
    _workers: Workers,
    work_dir: WorkDir,
}

/// Tasks have threads of their own, so that ports and pulses are served however busy they are.
struct Workers(Option<Runtime>);

impl Executor {
    pub async fn start(
        options: &Options,
        credentials: &Credentials,
        functions: &ExtraFunctions,
    ) -> Result<Self> {
        let flight = options.server.bind(options.bind_port, credentials).await?;
        let control = options.server.bind(options.bind_grpc_port, credentials).await?;
        let work_dir =
            WorkDir::create(&options.work_dir.clone().unwrap_or_else(std::env::temp_dir))?;
        let cores = options.vcores.map_or_else(lhe_process::cores, |count| count.get().into());
        let workers = lhe_process::runtime("lhe-task", cores)?;
        let (handle, workers) = (workers.handle().clone(), Workers(Some(workers)));
        let runner =
            TaskRunner::new(handle, options.memory_limit, work_dir.path(), credentials, functions)?;
        let runner = Arc::new(runner);

        let address = lhe_network::authority(&options.scheduler_host, options.scheduler_port);
        let scheduler = Peer::new(&address, credentials).map_err(|fault| {
            exec_datafusion_err!("`{address}` is no scheduler's address: {fault}")
        })?;
        let registration = registration(options, flight.address(), control.address().port(), cores);
        let membership =
            Arc::new(Membership::new(scheduler, address, registration, runner.clone()));

        let mut services = JoinSet::new();
        services.spawn(free_pages::return_near_limit(options.memory_limit, cores));
        let member = membership.clone();
        let probes = lhe_network::probes(move || member.is_ready());
        options.server.serve_probes(probes.clone(), &mut services).await?;
        flight.serve(flight_routes(&runner, work_dir.path()).merge(probes), &mut services);
        let calls = Control { runner: runner.clone(), membership: membership.clone() };
        let calls = ExecutorGrpcServer::new(calls).max_decoding_message_size(MAX_MESSAGE_BYTES);
        control.serve(Routes::new(calls).into_axum_router(), &mut services);

        membership.join(SCHEDULER_PATIENCE).await.map_err(DataFusionError::Execution)?;
        let member = membership.clone();
        services.spawn(async move { Err(io::Error::other(member.keep().await)) });
        Ok(Self { membership, runner, services, _workers: workers, work_dir })
    }

    /// A folder on this machine that goes when the executor does.
    pub fn work_dir(&self) -> &Path {
        self.work_dir.path()
    }

    /// Waits until the executor can no longer work, and says why.
    pub(crate) async fn fault(&mut self) -> String {
        match self.services.join_next().await {
            Some(Ok(Err(error))) => error.to_string(),
            end => format!("a server stopped: {end:?}"),
        }
    }

    /// Takes no more tasks, and serves the jobs that have been here until they end or time is up.
    pub(crate) async fn drain(&self, deadline: Duration) {
        tracing::info!("draining for at most {}", humantime::format_duration(deadline));
        match tokio::time::timeout(deadline, self.membership.drain()).await {
            Ok(()) => tracing::info!("drained"),
            Err(_) => tracing::warn!("not drained in time; the jobs here will be run again"),
        }
    }

    pub(crate) async fn leave(mut self) {
        self.services.shutdown().await;
        self.membership.leave().await;
        let activity = &self.runner.activity;
        let jobs = activity.held_jobs();
        let settled = join_all(jobs.iter().map(|job| activity.settle(job)));
        let _ = tokio::time::timeout(STOPPING, settled).await;
    }
}

impl Drop for Workers {
    // A plain drop blocks, which panics inside another runtime.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// Without a host, the scheduler takes the one that the executor connects from.
fn registration(
    options: &Options,
    flight: SocketAddr,
    control_port: u16,
    cores: usize,
) -> ExecutorRegistration {
    let listening_on = (!flight.ip().is_unspecified()).then(|| flight.ip().to_string());
    ExecutorRegistration {
        id: String::new(),
        host: options.external_host.clone().or(listening_on),
        port: flight.port().into(),
        grpc_port: control_port.into(),
        specification: Some(ExecutorSpecification::default().with_vcores(cores as u32).into()),
        os_info: Some(Default::default()),
        ballista_protocol_version: BALLISTA_PROTOCOL_VERSION,
    }
}

/// The port that clients reach: Arrow Flight, the route that settles a job, and metrics.
fn flight_routes(runner: &Arc<TaskRunner>, work_dir: &Path) -> Router {
    let service = BallistaFlightService::new(work_dir.to_string_lossy().into_owned());
    let service = FlightServiceServer::new(service)
        .max_decoding_message_size(MAX_MESSAGE_BYTES)
        .max_encoding_message_size(MAX_MESSAGE_BYTES);
    let (settling, measured) = (runner.clone(), runner.clone());
    let settle = async move |Segment(job): Segment<String>| settling.activity.settle(&job).await;
    let metrics = async move || {
        measured.metrics.running_tasks.set(measured.activity.running_tasks() as i64);
        lhe_network::metrics(&measured.metrics.registry)
    };
    Routes::new(service)
        .into_axum_router()
        .route("/internal/jobs/{id}/settle", post(settle))
        .route("/metrics", get(metrics))
}
