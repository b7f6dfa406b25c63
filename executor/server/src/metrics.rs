//! The executor's Prometheus metrics.

use std::time::Duration;

use datafusion::physical_plan::metrics::MetricsSet;
use prometheus::{Counter, IntCounter, IntCounterVec, IntGauge, Opts, Registry};

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
    pub(crate) running_tasks: IntGauge,
    tasks: IntCounterVec,
    task_seconds: Counter,
    spilled_bytes: IntCounter,
}

impl Metrics {
    pub(crate) fn new(cores: usize, memory_limit: u64) -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("lhe_executor".into()), None)?;
        for (name, help, value) in [
            ("cores", "Partitions that it works on at once", cores as u64),
            ("memory_limit_bytes", "Its --memory-limit", memory_limit),
        ] {
            let gauge = IntGauge::new(name, help)?;
            gauge.set(value as i64);
            registry.register(Box::new(gauge))?;
        }
        let metrics = Self {
            registry,
            running_tasks: IntGauge::new("running_tasks", "Tasks running now")?,
            tasks: IntCounterVec::new(Opts::new("tasks_total", "Ended tasks"), &["outcome"])?,
            task_seconds: Counter::new("task_seconds_total", "Time that ended tasks took")?,
            spilled_bytes: IntCounter::new("spilled_bytes_total", "Bytes that tasks spilled")?,
        };
        metrics.registry.register(Box::new(metrics.running_tasks.clone()))?;
        metrics.registry.register(Box::new(metrics.tasks.clone()))?;
        metrics.registry.register(Box::new(metrics.task_seconds.clone()))?;
        metrics.registry.register(Box::new(metrics.spilled_bytes.clone()))?;
        Ok(metrics)
    }

    pub(crate) fn record_task(&self, outcome: &str, took: Duration, operators: &[MetricsSet]) {
        self.tasks.with_label_values(&[outcome]).inc();
        self.task_seconds.inc_by(took.as_secs_f64());
        let spilled = operators.iter().filter_map(MetricsSet::spilled_bytes).sum::<usize>();
        self.spilled_bytes.inc_by(spilled as u64);
    }
}
