//! Being one of a scheduler's executors: registering, pulses, task reports, and starting over.
//!
//! An executor that the scheduler has dropped or forgotten stops all its work and registers under a
//! new id, so that nothing of its last term can be taken for current.

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use ballista_core::serde::protobuf::{
    ExecutorRegistration, TaskStatus, UpdateTaskStatusParams,
    scheduler_grpc_client::SchedulerGrpcClient,
};
use http::Method;
use lhe_network::{
    Fault, MAX_MESSAGE_BYTES, Peer,
    messages::{ExecutorOrders, PULSE_INTERVAL},
};
use prost::Message;
use tokio_util::sync::CancellationToken;

use crate::tasks::TaskRunner;

const PATIENCE: Duration = Duration::from_secs(30);
const PULSE_PATIENCE: Duration = Duration::from_secs(5);

/// After so many pulses without an answer, the jobs here are presumably being run elsewhere.
const MISSED_PULSES: u32 = 10;

pub(crate) struct Membership {
    scheduler: Peer,
    address: String,
    registration: ExecutorRegistration,
    runner: Arc<TaskRunner>,
    term: Mutex<Option<Term>>,
    draining: AtomicBool,
}

/// The time from one registration until the executor is dropped.
#[derive(Clone)]
pub(crate) struct Term {
    pub(crate) executor_id: String,
    broken: CancellationToken,
}

impl Membership {
    pub(crate) fn new(
        scheduler: Peer,
        address: String,
        registration: ExecutorRegistration,
        runner: Arc<TaskRunner>,
    ) -> Self {
        let (term, draining) = Default::default();
        Self { scheduler, address, registration, runner, term, draining }
    }

    pub(crate) fn term(&self) -> Option<Term> {
        self.term.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn set_term(&self, term: Option<Term>) {
        *self.term.lock().unwrap_or_else(PoisonError::into_inner) = term;
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.term().is_some() && !self.draining.load(Ordering::Relaxed)
    }

    /// Registers, waiting at most `patience` for the scheduler. An error is the whole message.
    pub(crate) async fn join(&self, patience: Duration) -> Result<(), String> {
        let (address, started) = (&self.address, Instant::now());
        let mut pause = Duration::from_millis(50);
        loop {
            let id = uuid::Uuid::now_v7().to_string();
            let registration = ExecutorRegistration { id: id.clone(), ..self.registration.clone() };
            // Before the answer, which the first task can overtake.
            self.set_term(Some(Term { executor_id: id.clone(), broken: CancellationToken::new() }));
            let body = registration.encode_to_vec();
            let Err(fault) = self.scheduler.call(Method::POST, ROUTE, body, PATIENCE).await else {
                tracing::info!("executor {id} has registered");
                return Ok(());
            };
            self.set_term(None);
            let problem = match fault {
                Fault::Refused(why) => {
                    return Err(format!("the scheduler at {address} refuses this executor: {why}"));
                }
                Fault::Unreachable(cause) => format!(
                    "cannot reach the scheduler at {address}: {cause}; check --scheduler-host, \
                     --scheduler-port and the TLS options"
                ),
                cause => format!(
                    "cannot register with the scheduler at {address}: {cause}; check that it can \
                     reach this executor (--bind-host, --external-host)"
                ),
            };
            if started.elapsed() > patience {
                return Err(problem);
            }
            tracing::warn!("{problem}");
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(Duration::from_secs(2));
        }
    }

    /// Pulses, and registers again whenever that is needed. It ends only if that is refused.
    pub(crate) async fn keep(&self) -> String {
        loop {
            if let Some(term) = self.term() {
                let why = term.broken.run_until_cancelled(self.pulse_until_dropped(&term)).await;
                let why = why.unwrap_or_else(|| "a task's end could not be reported".to_owned());
                tracing::warn!("dropping all work: {why}");
                self.leave().await;
            }
            self.end_jobs(self.runner.activity.held_jobs());
            if self.draining.load(Ordering::Relaxed) {
                return std::future::pending().await;
            }
            if let Err(refusal) = self.join(Duration::MAX).await {
                return refusal;
            }
        }
    }

    async fn pulse_until_dropped(&self, term: &Term) -> String {
        let mut missed = 0;
        loop {
            tokio::time::sleep(PULSE_INTERVAL).await;
            match self.pulse(term).await {
                Ok(()) => missed = 0,
                Err(Fault::Unreachable(_)) if missed < MISSED_PULSES => missed += 1,
                Err(fault) => return format!("the scheduler at {}: {fault}", self.address),
            }
        }
    }

    async fn pulse(&self, term: &Term) -> Result<(), Fault> {
        let pulse = self.runner.activity.pulse(self.draining.load(Ordering::Relaxed));
        let path = format!("{ROUTE}/{}", term.executor_id);
        let orders: ExecutorOrders =
            self.scheduler.ask(Method::PUT, &path, &pulse, PULSE_PATIENCE).await?;
        self.end_jobs(orders.ended_jobs);
        Ok(())
    }

    fn end_jobs(&self, jobs: impl IntoIterator<Item = String>) {
        for job in jobs {
            self.runner.activity.stop(&job);
            let runner = self.runner.clone();
            tokio::spawn(async move { runner.activity.end(&job).await });
        }
    }

    /// Reports once. The scheduler would count a repeated report's rows twice, so an unclear outcome
    /// ends the term, and with it the job.
    pub(crate) async fn report(&self, term: &Term, status: TaskStatus) {
        let executor_id = term.executor_id.clone();
        let mut scheduler = SchedulerGrpcClient::new(self.scheduler.channel())
            .max_encoding_message_size(MAX_MESSAGE_BYTES);
        let report = UpdateTaskStatusParams { executor_id, task_status: vec![status] };
        let answer = tokio::time::timeout(PATIENCE, scheduler.update_task_status(report)).await;
        if !matches!(answer, Ok(Ok(_))) {
            term.broken.cancel();
        }
    }

    /// Asks for no more tasks, and returns once no job needs this executor.
    pub(crate) async fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
        if let Some(term) = self.term() {
            let _ = self.pulse(&term).await;
        }
        while !self.runner.activity.held_jobs().is_empty() {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    /// Tells the scheduler, so that the jobs that were here are run again without delay.
    pub(crate) async fn leave(&self) {
        let Some(term) = self.term() else { return };
        self.set_term(None);
        let path = format!("{ROUTE}/{}", term.executor_id);
        let _ = self.scheduler.call(Method::DELETE, &path, Vec::new(), PULSE_INTERVAL * 2).await;
    }
}

const ROUTE: &str = "/internal/executors";
