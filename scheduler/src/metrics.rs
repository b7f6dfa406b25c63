//! The scheduler's Prometheus metrics, beside Ballista's own on jobs.

use axum::response::IntoResponse;
use lhe_network::messages::ClusterStatus;
use prometheus::{IntCounter, IntGauge, Registry};

type Reading = fn(&ClusterStatus) -> usize;

const GAUGES: [(&str, &str, Reading); 5] = [
    ("executors", "Registered executors", |status| status.executors.len()),
    ("cores", "Cores of the executors that take tasks", ClusterStatus::cores),
    ("runs", "Runs whose clients are alive", |status| status.runs.len()),
    ("jobs", "Jobs that wait, run or are being read", |status| {
        status.runs.iter().map(|run| run.jobs.len()).sum()
    }),
    ("running_tasks", "Tasks on all executors", |status| {
        status.executors.iter().map(|executor| executor.running_tasks).sum()
    }),
];

pub(crate) struct Metrics {
    registry: Registry,
    gauges: Vec<(IntGauge, Reading)>,
    pub(crate) executors_lost: IntCounter,
    pub(crate) jobs_lost: IntCounter,
}

impl Metrics {
    pub(crate) fn new() -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("lhe_scheduler".into()), None)?;
        let counter = |name, help| -> prometheus::Result<_> {
            let counter = IntCounter::new(name, help)?;
            registry.register(Box::new(counter.clone()))?;
            Ok(counter)
        };
        let executors_lost = counter("executors_lost_total", "Executors that left undrained")?;
        let jobs_lost = counter("jobs_lost_total", "Jobs given up for their clients to repeat")?;
        let mut gauges = Vec::new();
        for (name, help, reading) in GAUGES {
            let gauge = IntGauge::new(name, help)?;
            registry.register(Box::new(gauge.clone()))?;
            gauges.push((gauge, reading));
        }
        Ok(Self { registry, gauges, executors_lost, jobs_lost })
    }

    pub(crate) fn render(&self, status: &ClusterStatus) -> impl IntoResponse + use<> {
        self.gauges.iter().for_each(|(gauge, reading)| gauge.set(reading(status) as i64));
        lhe_network::metrics(&self.registry)
    }
}
