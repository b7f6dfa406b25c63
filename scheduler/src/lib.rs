//! The scheduler server: Ballista's, with our planner, authentication and handling of faults.

mod internal;
mod ledger;
mod metrics;
mod options;
mod overseer;
mod routes;

use std::{io, net::SocketAddr, process::ExitCode, sync::Arc};

use ballista_core::{
    ConfigProducer,
    config::{
        BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK,
        BALLISTA_SHUFFLE_SORT_BASED_MEMORY_LIMIT_PER_TASK_BYTES, TaskSchedulingPolicy,
    },
    error::BallistaError,
    extension::SessionConfigExt,
    serde::BallistaCodec,
};
use ballista_scheduler::{
    SessionBuilder,
    cluster::BallistaCluster,
    config::{SchedulerConfig, TaskDistributionPolicy},
    metrics::default_metrics_collector,
};
use clap::Parser;
use datafusion::error::Result;
use lhe_network::{Credentials, MAX_MESSAGE_BYTES};
pub use lhe_operators::engine::ExtraFunctions;
use lhe_operators::{engine, failure};
pub use options::Options;
use tokio::task::JoinSet;

use crate::{
    metrics::Metrics,
    overseer::{Ballista, Launcher, Overseer},
};

/// A running scheduler, which stops serving when dropped.
pub struct Scheduler {
    address: SocketAddr,
    services: JoinSet<io::Result<()>>,
}

impl Scheduler {
    pub async fn start(
        options: &Options,
        credentials: &Credentials,
        functions: ExtraFunctions,
    ) -> Result<Self> {
        let port = options.server.bind(options.bind_port, credentials).await?;
        let address = port.address();
        let config = Arc::new(ballista_config(options, address, credentials));
        let cluster = cluster_state(&config, options, functions)?;
        let (executors, jobs) = (cluster.cluster_state(), cluster.job_state());
        let launcher = Arc::<Launcher>::default();
        let mut ballista = Ballista::new_with_task_launcher(
            config.scheduler_endpoint(),
            cluster,
            BallistaCodec::new(engine::logical_codec(), engine::physical_codec()),
            config,
            default_metrics_collector().map_err(BallistaError::into_datafusion)?,
            launcher.clone(),
        );
        ballista.init().await.map_err(BallistaError::into_datafusion)?;
        let metrics = Metrics::new().map_err(io::Error::other)?;
        let overseer = Arc::new(Overseer::new(ballista, executors, metrics));
        launcher.0.get_or_init(|| Arc::downgrade(&overseer));

        let mut services = JoinSet::new();
        let ballista = overseer.ballista.clone();
        let probes = lhe_network::probes(move || ballista.is_ready());
        options.server.serve_probes(probes.clone(), &mut services).await?;
        port.serve(routes::router(overseer.clone(), jobs).merge(probes), &mut services);
        let Options { executor_timeout, client_timeout, .. } = *options;
        services.spawn(async move {
            overseer.watch(executor_timeout, client_timeout).await;
            Ok(())
        });
        Ok(Self { address, services })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

fn ballista_config(
    options: &Options,
    address: SocketAddr,
    credentials: &Credentials,
) -> SchedulerConfig {
    // When to give up on an executor, a job or its files is for the overseer and the client to say.
    const NEVER: u64 = 365 * 24 * 3600;
    SchedulerConfig {
        bind_port: address.port(),
        scheduling_policy: TaskSchedulingPolicy::PushStaged,
        task_distribution: TaskDistributionPolicy::RoundRobin,
        grpc_client_max_message_size: MAX_MESSAGE_BYTES as u32,
        executor_timeout_seconds: NEVER,
        executor_termination_grace_period: NEVER,
        no_executors_grace_period_seconds: NEVER,
        expire_dead_executor_interval_seconds: 1,
        finished_job_data_clean_up_interval_seconds: 0,
        // A stream makes jobs without end, and each holds its plans.
        finished_job_state_clean_up_interval_seconds: options.finished_job_seconds,
        job_id_generator: Some(Arc::new(internal::ClientsJobIds)),
        override_create_grpc_client_endpoint: Some(credentials.endpoint_hook()),
        ..SchedulerConfig::default()
    }
}

fn cluster_state(
    config: &SchedulerConfig,
    options: &Options,
    functions: ExtraFunctions,
) -> Result<BallistaCluster> {
    let settings = engine::config()
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES)
        // A shuffle copies what it holds when it spills, outside the memory pool.
        .set_usize(BALLISTA_SHUFFLE_SORT_BASED_MEMORY_LIMIT_PER_TASK_BYTES, 64 << 20)
        .set_usize(BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, options.max_partitions_per_task);
    // A clash of function names should stop the server now, not fail every job.
    engine::state(settings.clone(), &functions)?;
    let sessions: SessionBuilder =
        Arc::new(move |config| engine::scheduler_state(config, &functions));
    let settings: ConfigProducer = Arc::new(move || settings.clone());
    Ok(BallistaCluster::new_memory(config.scheduler_endpoint(), sessions, settings))
}

/// The whole `lhe-scheduler` program, on the command line `args` (program name first).
pub fn main(
    args: impl IntoIterator<Item = std::ffi::OsString>,
    functions: ExtraFunctions,
) -> ExitCode {
    let options = Options::parse_from(args);
    lhe_process::main("warn,lhe=info", options.log_format, async move || {
        let start =
            async { Scheduler::start(&options, &options.credentials.read()?, functions).await };
        let mut scheduler = match start.await {
            Ok(scheduler) => scheduler,
            Err(error) => return lhe_process::fail(failure::message(&error)),
        };
        tracing::info!("listening on df://{}", scheduler.address);
        tokio::select! {
            () = lhe_process::stop_requested() => ExitCode::SUCCESS,
            end = scheduler.services.join_next() => {
                lhe_process::fail(format!("a server stopped: {end:?}"))
            }
        }
    })
}
