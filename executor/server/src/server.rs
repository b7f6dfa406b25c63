//! Starts an executor's two ports and registers it with the scheduler.

use std::{
    net::SocketAddr,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use arrow_flight::flight_service_server::FlightServiceServer;
use axum::{extract::Path as Segment, routing::post};
use ballista_core::{
    RuntimeProducer,
    config::TaskSchedulingPolicy,
    error::BallistaError,
    registry::BallistaFunctionRegistry,
    serde::{
        BallistaCodec,
        protobuf::{ExecutorStoppedParams, scheduler_grpc_client::SchedulerGrpcClient},
    },
    utils::{GrpcServerConfig, create_grpc_server},
};
use ballista_executor::{
    executor_process::{ExecutorProcessConfig, structure_executor_metadata},
    executor_server,
    flight_service::BallistaFlightService,
    health::ExecutorHealth,
    metrics::{ExecutorMetricCollectionPolicy, LoggingMetricsCollector},
    runtime_cache::{DefaultSessionRuntimeCache, MemoryPoolPolicy},
    shutdown::ShutdownNotifier,
};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
    execution::{memory_pool::FairSpillPool, runtime_env::RuntimeEnvBuilder},
};
use lhe_operators::engine::{self, ExtraFunctions};
use tempfile::TempDir;
use tokio::{net::TcpListener, sync::mpsc, task::JoinHandle};
use tonic::{
    service::Routes,
    transport::{Channel, Endpoint, server::TcpIncoming},
};

use crate::{Options, activity::Activity, tasks::TaskRunner};

const MAX_MESSAGE_BYTES: usize = engine::MAX_MESSAGE_BYTES as usize;

/// Executors and their scheduler are often started together, in any order.
const SCHEDULER_PATIENCE: Duration = Duration::from_secs(60);

/// The share of the memory limit that spilling operators may reserve. Readers, writers and the
/// process itself need the rest.
const POOL_SHARE: f64 = 0.6;

/// A running executor. Dropping it stops it and removes its work folder.
pub struct Executor {
    id: String,
    scheduler: SchedulerGrpcClient<Channel>,
    control: JoinHandle<Result<(), BallistaError>>,
    flight: JoinHandle<Result<(), tonic::transport::Error>>,
    stop_order: mpsc::Receiver<bool>,
    shutdown: ShutdownNotifier,
    work_dir: TempDir,
}

impl Executor {
    pub async fn start(options: &Options, functions: &ExtraFunctions) -> Result<Self> {
        let work_dir = create_work_dir(options)?;
        let listen = |port| lhe_process::listen(&options.bind_host, port, options.insecure);
        let flight_listener = listen(options.bind_port).await?;
        // Ballista binds this port itself and needs its number first, so it is only held for now.
        let control_listener = listen(options.bind_grpc_port).await?;
        let (endpoint, scheduler) = connect(options).await?;
        let config = Arc::new(process_config(
            options,
            flight_listener.local_addr()?,
            control_listener.local_addr()?.port(),
            endpoint,
        ));
        let activity = Arc::<Activity>::default();
        let runner = TaskRunner::new(config.vcores, activity.clone())?;
        let executor =
            task_executor(&config, runner, work_dir.path(), options.memory_limit, functions)?;
        let flight = serve_flight(flight_listener, work_dir.path(), activity);
        let (stop, stop_order) = mpsc::channel(1);
        let shutdown = ShutdownNotifier::new();
        let codec: BallistaCodec =
            BallistaCodec::new(engine::logical_codec(), engine::physical_codec());
        drop(control_listener);
        let control = executor_server::startup(
            scheduler.clone(),
            config.clone(),
            Arc::new(executor),
            codec,
            stop,
            &shutdown,
            ExecutorHealth::new(),
        )
        .await
        .map_err(|error| {
            flight.abort();
            exec_datafusion_err!(
                "cannot register with the scheduler: {error}; check that it can reach this \
                 executor (--bind-host, --external-host)"
            )
        })?;
        let id = config.executor_id.clone();
        Ok(Self { id, scheduler, control, flight, stop_order, shutdown, work_dir })
    }

    pub(crate) fn id(&self) -> &str {
        &self.id
    }

    /// A folder on this machine that goes when the executor does.
    pub fn work_dir(&self) -> &Path {
        self.work_dir.path()
    }

    /// Waits until the executor can no longer work, and says why.
    pub(crate) async fn fault(&mut self) -> String {
        tokio::select! {
            _ = self.stop_order.recv() => "the scheduler has dropped this executor".to_owned(),
            _ = &mut self.control => "the scheduler no longer answers".to_owned(),
            end = &mut self.flight => format!("the Flight server stopped: {end:?}"),
        }
    }

    /// Tells the scheduler, so that it runs this executor's tasks elsewhere without delay.
    pub(crate) async fn leave(mut self) {
        let farewell =
            ExecutorStoppedParams { executor_id: self.id.clone(), reason: "stopped".into() };
        let call = self.scheduler.executor_stopped(farewell);
        if !matches!(tokio::time::timeout(Duration::from_secs(2), call).await, Ok(Ok(_))) {
            tracing::warn!("the scheduler could not be told that this executor stops");
        }
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        let _ = self.shutdown.notify_shutdown.send(());
        self.flight.abort();
    }
}

fn create_work_dir(options: &Options) -> Result<TempDir> {
    let parent = options.work_dir.clone().unwrap_or_else(std::env::temp_dir);
    std::fs::create_dir_all(&parent)
        .and_then(|()| TempDir::with_prefix_in("lhe-", &parent))
        .map_err(|error| {
            exec_datafusion_err!(
                "cannot make a work folder in {}: {error}; choose another with --work-dir",
                parent.display()
            )
        })
}

async fn connect(options: &Options) -> Result<(Endpoint, SchedulerGrpcClient<Channel>)> {
    let address = lhe_process::authority(&options.scheduler_host, options.scheduler_port);
    let endpoint = Endpoint::from_shared(format!("http://{address}"))
        .map_err(|_| exec_datafusion_err!("`{address}` is not a scheduler's address"))?
        .connect_timeout(Duration::from_secs(5))
        .timeout(Duration::from_secs(20));
    let started = Instant::now();
    let mut pause = Duration::from_millis(50);
    loop {
        let cause = match endpoint.connect().await {
            Ok(channel) => {
                let client = SchedulerGrpcClient::new(channel)
                    .max_decoding_message_size(MAX_MESSAGE_BYTES)
                    .max_encoding_message_size(MAX_MESSAGE_BYTES);
                return Ok((endpoint, client));
            }
            Err(error) => lhe_process::with_causes(&error),
        };
        if started.elapsed() > SCHEDULER_PATIENCE {
            return exec_err!(
                "cannot reach the scheduler at {address}: {cause}; check --scheduler-host and \
                 --scheduler-port"
            );
        }
        tracing::warn!("waiting for the scheduler at {address}: {cause}");
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_secs(3));
    }
}

fn process_config(
    options: &Options,
    flight: SocketAddr,
    control_port: u16,
    scheduler: Endpoint,
) -> ExecutorProcessConfig {
    let ip = flight.ip();
    let bind_host = if ip.is_ipv6() { format!("[{ip}]") } else { ip.to_string() };
    let listening_on = (!ip.is_unspecified()).then(|| bind_host.clone());
    ExecutorProcessConfig {
        external_host: options.external_host.clone().or(listening_on),
        bind_host,
        port: flight.port(),
        grpc_port: control_port,
        vcores: options.vcores.map_or_else(lhe_process::cores, |count| count.get().into()),
        task_scheduling_policy: TaskSchedulingPolicy::PushStaged,
        grpc_max_decoding_message_size: engine::MAX_MESSAGE_BYTES,
        grpc_max_encoding_message_size: engine::MAX_MESSAGE_BYTES,
        // The other policies read every process of the machine for each heartbeat.
        metric_collection_policy: ExecutorMetricCollectionPolicy::ProcessOnly,
        // Report to the address that is known to work, not to the one that the scheduler advertises.
        override_create_grpc_client_endpoint: Some(Arc::new(move |_| Ok(scheduler.clone()))),
        ..ExecutorProcessConfig::default()
    }
}

fn task_executor(
    config: &Arc<ExecutorProcessConfig>,
    runner: TaskRunner,
    work_dir: &Path,
    memory_limit: u64,
    functions: &ExtraFunctions,
) -> Result<ballista_executor::executor::Executor> {
    let base = RuntimeEnvBuilder::new()
        .with_temp_file_path(work_dir)
        .with_max_temp_directory_size(u64::MAX)
        .build_arc()?;
    let runtime: RuntimeProducer = Arc::new(move |_| Ok(base.clone()));
    let pool_per_core = (memory_limit as f64 * POOL_SHARE) as usize / config.vcores;
    let pool_for_task: MemoryPoolPolicy = Arc::new(move |base, _, cores| {
        let pool = FairSpillPool::new(pool_per_core * cores.max(1) as usize);
        RuntimeEnvBuilder::from_runtime_env(&base).with_memory_pool(Arc::new(pool)).build_arc()
    });
    let runtimes = DefaultSessionRuntimeCache::new(runtime.clone(), pool_for_task, 0);
    let executor = ballista_executor::executor::Executor::new(
        structure_executor_metadata(config, config.vcores as u32),
        &work_dir.to_string_lossy(),
        runtime,
        Arc::new(engine::config),
        Arc::new(BallistaFunctionRegistry::from(&engine::state(engine::config(), functions)?)),
        Arc::new(LoggingMetricsCollector::default()),
        config.vcores,
        Arc::new(runner),
    );
    Ok(executor.with_session_runtime_cache(Some(Arc::new(runtimes))))
}

/// The port that clients reach: Arrow Flight, and the route that settles a job.
fn serve_flight(
    listener: TcpListener,
    work_dir: &Path,
    activity: Arc<Activity>,
) -> JoinHandle<Result<(), tonic::transport::Error>> {
    let service = BallistaFlightService::new(work_dir.to_string_lossy().into_owned());
    let service = FlightServiceServer::new(service)
        .max_decoding_message_size(MAX_MESSAGE_BYTES)
        .max_encoding_message_size(MAX_MESSAGE_BYTES);
    let settle = async move |Segment(job): Segment<String>| activity.settle(&job).await;
    let routes = Routes::new(service).into_axum_router().route("/job/{id}/settle", post(settle));
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    let mut server = create_grpc_server(&GrpcServerConfig::default());
    tokio::spawn(server.add_routes(routes.into()).serve_with_incoming(incoming))
}
