//! The connection to the scheduler, and what concerns the cluster as a whole.

use std::time::{Duration, Instant};

use datafusion::error::{DataFusionError, Result};
use futures::future::join_all;
use http::Method;
use lhe_network::{
    Credentials, Fault, Peer,
    messages::{ClusterStatus, ExecutorStatus, is_id},
};
use lhe_operators::failure::cluster_fault;

use crate::SchedulerAddress;

/// For small requests.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

const SETTLING: Duration = Duration::from_secs(30);
const PAUSE: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct Link {
    pub(crate) address: SchedulerAddress,
    pub(crate) credentials: Credentials,
    pub(crate) peer: Peer,
}

impl Link {
    /// It connects when first used.
    pub fn new(address: SchedulerAddress, credentials: Credentials) -> Result<Self> {
        match Peer::new(address.0.as_str(), &credentials) {
            Ok(peer) => Ok(Self { address, credentials, peer }),
            Err(fault) => Err(cluster_fault(format!("cannot connect to {address}: {fault}"))),
        }
    }

    pub async fn status(&self) -> Result<ClusterStatus> {
        self.ask_status().await.map_err(|fault| self.explain(fault))
    }

    /// Has the run's client stop and clean up.
    pub async fn cancel(&self, run_id: &str) -> Result<()> {
        let path = format!("/api/run/{run_id}/cancel");
        let answer = match is_id(run_id) {
            true => self.peer.call(Method::POST, &path, Vec::new(), PATIENCE).await,
            false => Err(Fault::Gone(String::new())),
        };
        answer.map(drop).map_err(|fault| match fault {
            Fault::Gone(_) => DataFusionError::Execution(format!(
                "there is no run `{run_id}` at {}; `lhe-submit status` lists the runs",
                self.address
            )),
            other => self.explain(other),
        })
    }

    pub(crate) async fn ask_status(&self) -> Result<ClusterStatus, Fault> {
        self.peer.get("/api/status", PATIENCE).await
    }

    /// Returns, with an error that says which it is, once the cluster has been out of reach or
    /// without executors for `patience` on end.
    pub(crate) async fn outage(&self, patience: Duration) -> DataFusionError {
        let mut last_good = Instant::now();
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let is_working =
                |executor: &ExecutorStatus| !executor.draining || executor.running_tasks > 0;
            match self.ask_status().await {
                Ok(status) if status.executors.iter().any(is_working) => last_good = Instant::now(),
                _ if last_good.elapsed() < patience => {}
                Ok(_) => return self.no_executors(patience),
                Err(fault) => return self.explain(fault),
            }
        }
    }

    /// Gives the cores of all executors, as soon as there are any.
    pub(crate) async fn wait_for_cores(&self, patience: Duration) -> Result<usize> {
        let started = Instant::now();
        loop {
            match self.ask_status().await.map(|status| status.cores()) {
                Ok(cores @ 1..) => return Ok(cores),
                Ok(_) | Err(Fault::Unreachable(_)) if started.elapsed() < patience => {}
                Ok(_) => return Err(self.no_executors(patience)),
                Err(fault) => return Err(self.explain(fault)),
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Stops a job on all executors and waits until none writes any more. False if one of them did
    /// not answer; the scheduler has then had time to drop it.
    pub(crate) async fn settle(&self, job_id: &str) -> bool {
        let path = format!("/internal/jobs/{job_id}/settle");
        let settle = async |executor: ExecutorStatus| {
            let answer = async {
                let address = lhe_network::authority(&executor.host, executor.port);
                let peer = Peer::new(&address, &self.credentials)?;
                peer.call(Method::POST, &path, Vec::new(), SETTLING).await
            };
            tokio::select! {
                Ok(_) = answer => true,
                () = self.dropped(&executor.id) => false,
            }
        };
        let Ok(status) = self.ask_status().await else { return false };
        let answers = join_all(status.executors.into_iter().map(settle));
        tokio::time::timeout(SETTLING, answers).await.is_ok_and(|all| !all.contains(&false))
    }

    async fn dropped(&self, executor_id: &str) {
        let has_it =
            |status: ClusterStatus| status.executors.iter().any(|one| one.id == executor_id);
        loop {
            tokio::time::sleep(PAUSE).await;
            if !self.ask_status().await.is_ok_and(has_it) {
                return;
            }
        }
    }

    fn no_executors(&self, patience: Duration) -> DataFusionError {
        cluster_fault(format!(
            "the scheduler at {} has had no executors for {}; start an lhe-executor, or wait \
             longer with --wait-for-executors",
            self.address,
            humantime::format_duration(patience)
        ))
    }

    pub(crate) fn explain(&self, fault: Fault) -> DataFusionError {
        let address = &self.address;
        cluster_fault(match fault {
            Fault::Unreachable(cause) => format!(
                "cannot reach the scheduler at {address} ({cause}); check that lhe-scheduler listens \
                 there and that the --tls options match its own, or leave out --scheduler and \
                 LHE_SCHEDULER to run inside this process"
            ),
            refusal => format!("the scheduler at {address} refuses: {refusal}"),
        })
    }
}
