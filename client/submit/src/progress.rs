//! Everything that the user sees: a spinner on a terminal, plain lines in a log, secrets masked.

use std::{
    io::{self, IsTerminal, Write},
    sync::{
        Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};
use lhe_acon::Secrets;
use lhe_cluster::Event;
use lhe_process::LogFormat;

pub(crate) struct Console {
    format: LogFormat,
    run_id: OnceLock<String>,
    secrets: OnceLock<Secrets>,
    hides_plans: AtomicBool,
    /// Jobs may overlap; the spinner shows the newest.
    running: Mutex<Running>,
}

#[derive(Default)]
struct Running {
    jobs: usize,
    spinner: Option<ProgressBar>,
    logged_stages: usize,
}

impl Console {
    pub(crate) fn new(format: LogFormat) -> Self {
        let (run_id, secrets, hides_plans, running) = Default::default();
        Self { format, run_id, secrets, hides_plans, running }
    }

    /// Names the run in the JSON lines that follow.
    pub(crate) fn follow(&self, run_id: &str) {
        self.run_id.get_or_init(|| run_id.to_owned());
    }

    /// Masks these in all that is shown from now on.
    pub(crate) fn hide(&self, secrets: &Secrets) {
        let secrets = self.secrets.get_or_init(|| secrets.clone()).clone();
        lhe_process::mask_logs(move |line| secrets.mask(line));
    }

    pub(crate) fn hide_plans(&self) {
        self.hides_plans.store(true, Ordering::Relaxed);
    }

    pub(crate) fn mask(&self, text: &str) -> String {
        self.secrets.get().map_or_else(|| text.to_owned(), |secrets| secrets.mask(text))
    }

    pub(crate) fn mask_json(&self, json: serde_json::Value) -> serde_json::Value {
        self.secrets.get().unwrap_or(&Secrets::default()).mask_json(json)
    }

    /// A result, on standard output. A reader that has gone away is no reason to fail a load.
    pub(crate) fn print(&self, text: &str) {
        let _ = writeln!(io::stdout(), "{}", self.mask(text));
    }

    /// A line on standard error.
    pub(crate) fn say(&self, text: &str) {
        self.write("INFO", "", text);
    }

    /// `prefix` stands before the text where there is no field for the level.
    fn write(&self, level: &str, prefix: &str, text: &str) {
        let message = self.mask(text);
        let line = match self.format {
            LogFormat::Text => format!("{prefix}{message}"),
            LogFormat::Json => serde_json::json!({
                "timestamp": now(), "level": level, "message": message, "run_id": self.run_id.get(),
            })
            .to_string(),
        };
        let write = || _ = writeln!(io::stderr(), "{line}");
        match &self.running().spinner {
            Some(spinner) => spinner.suspend(write),
            None => write(),
        }
    }

    pub(crate) fn note(&self, text: &str) {
        self.write("INFO", "note: ", text);
    }

    pub(crate) fn warn(&self, text: &str) {
        self.write("WARN", "warning: ", text);
    }

    pub(crate) fn error(&self, text: &str) {
        self.write("ERROR", "error: ", text);
    }

    pub(crate) fn show(&self, event: Event) {
        match event {
            Event::Warning(text) => self.warn(text),
            Event::Note(text) => self.note(text),
            Event::Plan { .. } if self.hides_plans.load(Ordering::Relaxed) => {}
            Event::Plan { label, text } => self.print(&format!("== {label} ==\n\n{text}")),
            _ if self.format == LogFormat::Text && io::stderr().is_terminal() => self.spin(event),
            _ => self.log(event),
        }
    }

    fn spin(&self, event: Event) {
        match event {
            Event::JobStarted { label } => {
                let mut running = self.running();
                running.jobs += 1;
                running.spinner.get_or_insert_with(spinner).set_message(self.mask(label));
            }
            Event::JobProgress { label, finished_stages, stages } => {
                if let Some(spinner) = &self.running().spinner {
                    spinner.set_message(self.mask(&progress(label, finished_stages, stages)));
                }
            }
            Event::JobEnded { label, took, succeeded } => {
                let mut running = self.running();
                running.jobs -= 1;
                if running.jobs == 0
                    && let Some(spinner) = running.spinner.take()
                {
                    spinner.finish_and_clear();
                }
                drop(running);
                self.say(&ending(label, took, succeeded));
            }
            _ => {}
        }
    }

    fn log(&self, event: Event) {
        let line = match event {
            Event::JobStarted { label } => {
                self.running().logged_stages = 0;
                format!("{label}: started")
            }
            Event::JobProgress { label, finished_stages, stages } => {
                if std::mem::replace(&mut self.running().logged_stages, finished_stages)
                    == finished_stages
                {
                    return;
                }
                progress(label, finished_stages, stages)
            }
            Event::JobEnded { label, took, succeeded } => ending(label, took, succeeded),
            _ => return,
        };
        self.write("INFO", &format!("{} ", now()), &line);
    }

    fn running(&self) -> MutexGuard<'_, Running> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn now() -> String {
    chrono::Utc::now().format("%FT%T%.3fZ").to_string()
}

fn spinner() -> ProgressBar {
    let spinner = ProgressBar::new_spinner();
    if let Ok(style) = ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}") {
        spinner.set_style(style);
    }
    spinner.enable_steady_tick(Duration::from_millis(100));
    spinner
}

fn progress(label: &str, finished_stages: usize, stages: usize) -> String {
    format!("{label}: {finished_stages} of {stages} stages done")
}

fn ending(label: &str, took: Duration, succeeded: bool) -> String {
    let end = if succeeded { "done in" } else { "failed after" };
    format!("{label}: {end} {:.2} s", took.as_secs_f64())
}
