//! The connection to a scheduler, which may be one that this process has started.

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
    time::{Duration, Instant},
};

use datafusion::{common::exec_err, error::Result, execution::SessionState};
use lhe_executor::Executor;
use lhe_operators::engine::{self, ExtraFunctions};
use lhe_scheduler::Scheduler;

use crate::link::Link;

/// How long a scheduler may be without executors before a run gives up.
const EXECUTOR_PATIENCE: Duration = Duration::from_secs(60);

/// `df://HOST:PORT`.
#[derive(Clone, Debug)]
pub struct SchedulerAddress(pub(crate) http::uri::Authority);

impl FromStr for SchedulerAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.strip_prefix("df://")
            .and_then(|rest| rest.trim_end_matches('/').parse::<http::uri::Authority>().ok())
            .filter(|authority| authority.port().is_some() && !authority.as_str().contains('@'))
            .map(Self)
            .ok_or("expected df://HOST:PORT, such as df://127.0.0.1:50050")
    }
}

impl fmt::Display for SchedulerAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "df://{}", self.0)
    }
}

#[derive(Clone, Debug, Default)]
pub struct ClusterOptions {
    /// Without it, a scheduler and an executor start inside this process.
    pub scheduler: Option<SchedulerAddress>,
    /// In bytes, for the executor inside the process.
    pub memory_limit: Option<u64>,
    /// For the executor inside the process.
    pub work_dir: Option<PathBuf>,
    pub functions: ExtraFunctions,
}

pub struct Cluster {
    pub(crate) link: Link,
    /// Optimises plans before they are sent.
    pub(crate) state: SessionState,
    pub(crate) cores: usize,
    inside: Option<(Executor, Scheduler)>,
}

impl Cluster {
    /// Connects, or starts a cluster that lasts as long as the result. `waiting` is told when the
    /// scheduler has no executor yet.
    pub async fn open(options: &ClusterOptions, waiting: impl Fn(&str)) -> Result<Self> {
        let (address, inside) = match &options.scheduler {
            Some(address) => (address.clone(), None),
            None => start_inside(options).await.map(|(address, parts)| (address, Some(parts)))?,
        };
        let link = Link::connect(address).await?;
        let cores = wait_for_cores(&link, waiting).await?;
        let config = engine::config().with_target_partitions(cores);
        Ok(Self { state: engine::state(config, &options.functions)?, link, cores, inside })
    }

    /// The work folder of the executor inside the process, if that is the cluster.
    pub(crate) fn work_dir_inside(&self) -> Option<&Path> {
        self.inside.as_ref().map(|(executor, _)| executor.work_dir())
    }
}

async fn start_inside(
    options: &ClusterOptions,
) -> Result<(SchedulerAddress, (Executor, Scheduler))> {
    let mut scheduler = lhe_scheduler::Options::default();
    scheduler.bind_port = 0;
    let scheduler = Scheduler::start(&scheduler, options.functions.clone()).await?;

    let mut executor = lhe_executor::Options::default();
    executor.scheduler_port = scheduler.address().port();
    (executor.bind_port, executor.bind_grpc_port) = (0, 0);
    executor.memory_limit = options.memory_limit.unwrap_or(executor.memory_limit);
    executor.work_dir = options.work_dir.clone();
    let executor = Executor::start(&executor, &options.functions).await?;

    let address =
        format!("df://{}", scheduler.address()).parse().or_else(|why| exec_err!("{why}"))?;
    Ok((address, (executor, scheduler)))
}

async fn wait_for_cores(link: &Link, waiting: impl Fn(&str)) -> Result<usize> {
    let started = Instant::now();
    let mut cores = link.cores().await?;
    if cores == 0 {
        waiting(&format!("the scheduler at {} has no executors yet; waiting", link.address));
    }
    while cores == 0 {
        if started.elapsed() > EXECUTOR_PATIENCE {
            return exec_err!(
                "the scheduler at {} has had no executors for {} s; start an lhe-executor",
                link.address,
                EXECUTOR_PATIENCE.as_secs()
            );
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
        cores = link.cores().await?;
    }
    Ok(cores)
}
