//! The scheduler server: Ballista's, with our planner, codecs and functions.

mod routes;

use std::{net::SocketAddr, process::ExitCode, sync::Arc};

use axum::serve::ListenerExt;
use ballista_core::{
    ConfigProducer,
    config::{BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, TaskSchedulingPolicy},
    error::BallistaError,
};
use ballista_scheduler::{
    SessionBuilder,
    cluster::BallistaCluster,
    config::{SchedulerConfig, TaskDistributionPolicy},
    scheduler_process::create_scheduler,
};
use clap::Parser;
use datafusion::error::Result;
pub use lhe_operators::engine::ExtraFunctions;
use lhe_operators::{engine, failure};
use tokio::task::JoinHandle;

/// Plans the jobs that lhe-submit sends and hands their tasks to executors.
#[derive(Clone, Debug, Parser)]
#[command(name = "lhe-scheduler", version)]
#[non_exhaustive]
pub struct Options {
    /// Address to listen on
    #[arg(long, value_name = "HOST", default_value = "127.0.0.1")]
    pub bind_host: String,

    /// Port for clients, executors and the REST API; 0 takes a free one
    #[arg(long, value_name = "PORT", default_value_t = 50050)]
    pub bind_port: u16,

    /// Most partitions in one task; 0 gives a task as many as its executor has free cores
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub max_partitions_per_task: usize,

    /// Allow listening beyond loopback, without authentication
    #[arg(long)]
    pub insecure: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self::parse_from(["lhe-scheduler"])
    }
}

/// A running scheduler, which stops serving when dropped.
pub struct Scheduler {
    address: SocketAddr,
    server: JoinHandle<std::io::Result<()>>,
}

impl Scheduler {
    pub async fn start(options: &Options, functions: ExtraFunctions) -> Result<Self> {
        let listener =
            lhe_process::listen(&options.bind_host, options.bind_port, options.insecure).await?;
        let address = listener.local_addr()?;
        let config = Arc::new(ballista_config(address));
        let cluster = cluster_state(&config, options, functions)?;
        let jobs = cluster.job_state();
        let scheduler =
            create_scheduler(cluster, config).await.map_err(BallistaError::into_datafusion)?;
        let service =
            routes::router(scheduler, jobs).into_make_service_with_connect_info::<SocketAddr>();
        // Otherwise each small reply waits 40 ms for an acknowledgement.
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        let server = tokio::spawn(async move { axum::serve(listener, service).await });
        Ok(Self { address, server })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        self.server.abort();
    }
}

fn ballista_config(address: SocketAddr) -> SchedulerConfig {
    SchedulerConfig {
        bind_port: address.port(),
        scheduling_policy: TaskSchedulingPolicy::PushStaged,
        task_distribution: TaskDistributionPolicy::RoundRobin,
        grpc_server_max_decoding_message_size: engine::MAX_MESSAGE_BYTES,
        grpc_server_max_encoding_message_size: engine::MAX_MESSAGE_BYTES,
        grpc_client_max_message_size: engine::MAX_MESSAGE_BYTES,
        // Clients say when they have read a result; this only covers those that died.
        finished_job_data_clean_up_interval_seconds: 6 * 3600,
        override_logical_codec: Some(engine::logical_codec()),
        override_physical_codec: Some(engine::physical_codec()),
        ..SchedulerConfig::default()
    }
}

fn cluster_state(
    config: &SchedulerConfig,
    options: &Options,
    functions: ExtraFunctions,
) -> Result<BallistaCluster> {
    let settings = engine::config()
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
    lhe_process::main("warn,lhe=info", async move || {
        let mut scheduler = match Scheduler::start(&options, functions).await {
            Ok(scheduler) => scheduler,
            Err(error) => return lhe_process::fail(failure::message(&error)),
        };
        tracing::info!("listening on df://{}", scheduler.address);
        tokio::select! {
            () = lhe_process::stop_requested() => ExitCode::SUCCESS,
            end = &mut scheduler.server => lhe_process::fail(format!("the server stopped: {end:?}")),
        }
    })
}
