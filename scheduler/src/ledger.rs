//! Who is on the cluster, and which jobs depend on whom. It only keeps the books.
//!
//! Silence is counted in ticks and not by the clock, so that a scheduler that was itself frozen does
//! not find everybody else dead.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use chrono::Utc;
use lhe_network::messages::{
    ClusterStatus, ExecutorOrders, ExecutorPulse, ExecutorStatus, PULSE_INTERVAL, RunStatus,
};

/// A job that gets no task for so long, on a cluster with nothing else to do, never will.
const STALL: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Ledger {
    executors: BTreeMap<String, Watched<ExecutorStatus>>,
    runs: BTreeMap<String, Watched<RunStatus>>,
    jobs: BTreeMap<String, Job>,
}

struct Watched<T> {
    status: T,
    silent: Duration,
}

pub(crate) struct Job {
    pub(crate) run_id: String,
    label: String,
    /// Those that have been given a task of it.
    executors: BTreeSet<String>,
    /// Why its result must not be used.
    pub(crate) lost: Option<String>,
    idle: Duration,
}

/// Ids of what needs seeing to after a tick.
pub(crate) struct Overdue {
    pub(crate) executors: Vec<String>,
    pub(crate) runs: Vec<String>,
    pub(crate) idle_jobs: Vec<String>,
}

impl Ledger {
    /// Gives the executor that had the same address, which cannot be alive any more.
    pub(crate) fn add_executor(&mut self, status: ExecutorStatus) -> Option<String> {
        let mut known = self.executors.values().map(|known| &known.status);
        let replaced = known.find(|known| (&known.host, known.port) == (&status.host, status.port));
        let replaced = replaced.map(|known| known.id.clone());
        self.executors.insert(status.id.clone(), Watched { status, silent: Duration::ZERO });
        replaced
    }

    pub(crate) fn hear_executor(
        &mut self,
        id: &str,
        pulse: ExecutorPulse,
    ) -> Option<ExecutorOrders> {
        let executor = self.executors.get_mut(id)?;
        executor.silent = Duration::ZERO;
        executor.status.draining |= pulse.draining;
        executor.status.running_tasks = pulse.running_tasks;
        for job in &pulse.active_jobs {
            self.jobs.entry(job.clone()).and_modify(|job| job.idle = Duration::ZERO);
        }
        let is_over = |job: &String| self.jobs.get(job).is_none_or(|job| job.lost.is_some());
        Some(ExecutorOrders { ended_jobs: pulse.held_jobs.into_iter().filter(is_over).collect() })
    }

    /// Gives the executor, if it was known, and the jobs that are lost with it.
    pub(crate) fn remove_executor(
        &mut self,
        id: &str,
        why: &str,
    ) -> Option<(ExecutorStatus, Vec<String>)> {
        let executor = self.executors.remove(id)?.status;
        let mut lost = Vec::new();
        for (job_id, job) in &mut self.jobs {
            if job.executors.contains(id) && job.lost.is_none() {
                job.lost =
                    Some(format!("the executor at {}:{} {why}", executor.host, executor.port));
                lost.push(job_id.clone());
            }
        }
        Some((executor, lost))
    }

    /// Whether the executor is one to give tasks to.
    pub(crate) fn assign<'a>(
        &mut self,
        executor: &str,
        jobs: impl Iterator<Item = &'a str>,
    ) -> bool {
        let is_known = self.executors.contains_key(executor);
        for job in jobs {
            if let Some(job) = self.jobs.get_mut(job) {
                job.executors.insert(executor.to_owned());
                if !is_known {
                    job.lost.get_or_insert_with(|| "an executor was lost".to_owned());
                }
            }
        }
        is_known
    }

    /// A run is known from its first sign of life.
    pub(crate) fn hear_run(&mut self, id: &str) -> &mut RunStatus {
        let run = self.runs.entry(id.to_owned()).or_insert_with(|| Watched {
            status: RunStatus {
                run_id: id.to_owned(),
                name: String::new(),
                started_at: Utc::now(),
                jobs: Vec::new(),
                cancelled: false,
            },
            silent: Duration::ZERO,
        });
        run.silent = Duration::ZERO;
        &mut run.status
    }

    /// Whether there is such a run.
    pub(crate) fn cancel_run(&mut self, id: &str) -> bool {
        self.runs.get_mut(id).map(|run| run.status.cancelled = true).is_some()
    }

    /// Gives its jobs.
    pub(crate) fn remove_run(&mut self, id: &str) -> Vec<String> {
        self.runs.remove(id);
        let jobs = self.jobs.iter().filter(|(_, job)| job.run_id == id);
        jobs.map(|(id, _)| id.clone()).collect()
    }

    pub(crate) fn add_job(&mut self, id: &str, run_id: &str, label: String) {
        self.hear_run(run_id);
        let (run_id, executors) = (run_id.to_owned(), BTreeSet::new());
        let job = Job { run_id, label, executors, lost: None, idle: Duration::ZERO };
        self.jobs.insert(id.to_owned(), job);
    }

    pub(crate) fn job(&mut self, id: &str) -> Option<&mut Job> {
        self.jobs.get_mut(id)
    }

    pub(crate) fn remove_job(&mut self, id: &str) -> Option<Job> {
        self.jobs.remove(id)
    }

    /// Lets one [`PULSE_INTERVAL`] pass.
    pub(crate) fn tick(&mut self, executor_timeout: Duration, client_timeout: Duration) -> Overdue {
        let executors = || self.executors.values().map(|executor| &executor.status);
        let is_idle = executors().any(|executor| !executor.draining)
            && executors().all(|executor| executor.running_tasks == 0);
        let mut idle_jobs = Vec::new();
        for (id, job) in self.jobs.iter_mut().filter(|_| is_idle) {
            job.idle += PULSE_INTERVAL;
            if job.idle >= STALL {
                job.idle = Duration::ZERO;
                idle_jobs.push(id.clone());
            }
        }
        Overdue {
            executors: silent_for(&mut self.executors, executor_timeout),
            runs: silent_for(&mut self.runs, client_timeout),
            idle_jobs,
        }
    }

    pub(crate) fn status(&self) -> ClusterStatus {
        let run = |run: &Watched<RunStatus>| {
            let jobs = self.jobs.values().filter(|job| job.run_id == run.status.run_id);
            RunStatus { jobs: jobs.map(|job| job.label.clone()).collect(), ..run.status.clone() }
        };
        let executors = self.executors.values().map(|executor| executor.status.clone());
        ClusterStatus::new(executors.collect(), self.runs.values().map(run).collect())
    }
}

fn silent_for<T>(all: &mut BTreeMap<String, Watched<T>>, timeout: Duration) -> Vec<String> {
    all.values_mut().for_each(|one| one.silent += PULSE_INTERVAL);
    all.iter().filter(|(_, one)| one.silent > timeout).map(|(id, _)| id.clone()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_executors(ids: &[&str]) -> Ledger {
        let mut ledger = Ledger::default();
        for id in ids {
            let (id, host) = (id.to_string(), id.to_string());
            let status =
                ExecutorStatus { id, host, port: 1, cores: 1, running_tasks: 0, draining: false };
            ledger.add_executor(status);
        }
        ledger
    }

    fn pulse(running_tasks: usize, jobs: &[&str]) -> ExecutorPulse {
        let jobs: BTreeSet<_> = jobs.iter().map(ToString::to_string).collect();
        ExecutorPulse { draining: false, running_tasks, active_jobs: jobs.clone(), held_jobs: jobs }
    }

    #[test]
    fn an_executor_takes_with_it_only_the_jobs_that_used_it() {
        let mut ledger = with_executors(&["a", "b"]);
        ledger.add_job("both", "run", String::new());
        ledger.add_job("only-b", "run", String::new());
        assert!(ledger.assign("a", ["both"].into_iter()));
        assert!(ledger.assign("b", ["both", "only-b"].into_iter()));
        assert_eq!(ledger.remove_executor("a", "died").unwrap().1, ["both"]);
        let orders = ledger.hear_executor("b", pulse(1, &["both", "only-b", "unknown"])).unwrap();
        assert_eq!(orders.ended_jobs, ["both", "unknown"]);
        assert!(ledger.hear_executor("a", pulse(0, &[])).is_none());
    }

    #[test]
    fn a_job_is_idle_only_while_the_whole_cluster_is() {
        let mut ledger = with_executors(&["a"]);
        ledger.add_job("waiting", "run", String::new());
        let mut idle_jobs_after = |ticks, running_tasks| {
            let tick = |_| {
                ledger.hear_executor("a", pulse(running_tasks, &[]));
                ledger.tick(Duration::MAX, Duration::MAX).idle_jobs
            };
            (0..ticks).flat_map(tick).collect::<Vec<_>>()
        };
        assert!(idle_jobs_after(600, 1).is_empty());
        assert!(idle_jobs_after(59, 0).is_empty());
        assert_eq!(idle_jobs_after(1, 0), ["waiting"]);
    }
}
