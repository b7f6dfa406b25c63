//! The connection to a scheduler, which may be one that this process has started.

use std::{
    fmt,
    num::NonZeroU16,
    path::{Path, PathBuf},
    str::FromStr,
    time::Duration,
};

use datafusion::{common::exec_err, error::Result, execution::SessionState};
use lhe_executor::Executor;
use lhe_network::Credentials;
use lhe_operators::engine::{self, ExtraFunctions};
use lhe_scheduler::Scheduler;

use crate::link::Link;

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

#[derive(Clone)]
pub struct ClusterOptions {
    /// Without it, a scheduler and an executor start inside this process.
    pub scheduler: Option<Link>,
    /// What `lhe-submit status` calls this client's runs.
    pub name: String,
    /// How long the cluster may be without executors, or out of reach once a run has begun.
    pub patience: Duration,
    /// The cores to plan for, if not those that the cluster has at the start.
    pub parallelism: Option<NonZeroU16>,
    /// In bytes, for the executor inside the process.
    pub memory_limit: Option<u64>,
    /// For the executor inside the process.
    pub work_dir: Option<PathBuf>,
    pub functions: ExtraFunctions,
}

pub struct Cluster {
    pub(crate) link: Link,
    pub(crate) name: String,
    pub(crate) patience: Duration,
    /// Optimises plans before they are sent.
    pub(crate) state: SessionState,
    pub(crate) cores: usize,
    inside: Option<(Executor, Scheduler)>,
}

impl Cluster {
    /// Connects, or starts a cluster that lasts as long as the result. `waiting` is told when the
    /// scheduler has no executor yet.
    pub async fn open(options: &ClusterOptions, waiting: impl Fn(&str)) -> Result<Self> {
        let (link, inside) = match &options.scheduler {
            Some(link) => (link.clone(), None),
            None => start_inside(options).await.map(|(link, parts)| (link, Some(parts)))?,
        };
        let mut cores = link.status().await?.cores();
        if cores == 0 {
            waiting(&format!("the scheduler at {} has no executors yet; waiting", link.address));
            cores = link.wait_for_cores(options.patience).await?;
        }
        let cores = options.parallelism.map_or(cores, |cores| cores.get().into());
        // For one partition DataFusion plans hash joins, which do not spill.
        let cores = cores.max(2);
        let config = engine::config().with_target_partitions(cores);
        let state = engine::state(config, &options.functions)?;
        Ok(Self {
            link,
            name: options.name.clone(),
            patience: options.patience,
            state,
            cores,
            inside,
        })
    }

    /// The work folder of the executor inside the process, if that is the cluster.
    pub(crate) fn work_dir_inside(&self) -> Option<&Path> {
        self.inside.as_ref().map(|(executor, _)| executor.work_dir())
    }
}

async fn start_inside(options: &ClusterOptions) -> Result<(Link, (Executor, Scheduler))> {
    // Other users of the machine reach loopback too.
    let credentials = Credentials::random();
    let scheduler = lhe_scheduler::Options::inside();
    let scheduler = Scheduler::start(&scheduler, &credentials, options.functions.clone()).await?;

    let mut executor = lhe_executor::Options::inside(scheduler.address().port());
    executor.memory_limit = options.memory_limit.unwrap_or(executor.memory_limit);
    executor.work_dir = options.work_dir.clone();
    let executor = Executor::start(&executor, &credentials, &options.functions).await?;

    let address =
        format!("df://{}", scheduler.address()).parse().or_else(|why| exec_err!("{why}"))?;
    Ok((Link::new(address, credentials)?, (executor, scheduler)))
}
