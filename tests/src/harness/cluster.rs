//! A scheduler and two executors as processes of their own, on loopback.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::Mutex,
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

use super::program;

/// Where a case runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    Inside,
    Cluster,
    /// A cluster that gives each task one partition, which shows operators that are sliced wrongly.
    Sliced,
}

pub(crate) const MODES: [(&str, Mode); 3] =
    [("inside", Mode::Inside), ("cluster", Mode::Cluster), ("sliced", Mode::Sliced)];

static SHARED: Mutex<Vec<(Mode, Cluster)>> = Mutex::new(Vec::new());

impl Mode {
    /// The address of the cluster that all tests of this mode share.
    pub(crate) fn scheduler(self) -> Option<String> {
        let scheduler_args: &[&str] = match self {
            Self::Inside => return None,
            Self::Cluster => &[],
            Self::Sliced => &["--max-partitions-per-task", "1"],
        };
        let mut shared = SHARED.lock().unwrap();
        if !shared.iter().any(|(mode, _)| *mode == self) {
            shared.push((self, Cluster::start(scheduler_args, &["--vcores", "2"])));
        }
        shared.iter().find(|(mode, _)| *mode == self).map(|(_, cluster)| cluster.address())
    }
}

pub(crate) fn stop_shared() {
    SHARED.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).clear();
}

#[derive(Debug)]
pub(crate) struct Stage {
    pub(crate) plan: String,
    pub(crate) executors: BTreeSet<String>,
}

pub(crate) struct Cluster {
    port: String,
    processes: Vec<Child>,
    folder: TempDir,
}

impl Cluster {
    pub(crate) fn start(scheduler_args: &[&str], executor_args: &[&str]) -> Self {
        let command = |role: &str| Command::new(program(&format!("lhe-{role}")));
        Self::start_with(command, scheduler_args, executor_args)
    }

    /// `command` gives the program for the role `scheduler` or `executor`.
    pub(crate) fn start_with(
        command: impl Fn(&str) -> Command,
        scheduler_args: &[&str],
        executor_args: &[&str],
    ) -> Self {
        let folder = TempDir::with_prefix("lhe-cluster-").unwrap();
        let mut cluster = Self { port: String::new(), processes: Vec::new(), folder };
        let mut scheduler = command("scheduler");
        scheduler.args(["--bind-port", "0"]).args(scheduler_args);
        cluster.port = cluster.spawn(scheduler, "listening on df://127.0.0.1:");
        for _ in 0..2 {
            let mut executor = command("executor");
            executor.args(["--scheduler-port", &cluster.port, "--bind-port", "0"]);
            executor.args(["--bind-grpc-port", "0", "--work-dir"]).arg(cluster.work_dir());
            executor.args(executor_args);
            cluster.spawn(executor, "has registered");
        }
        cluster
    }

    /// Waits until the process logs `ready`, and gives the rest of that line.
    fn spawn(&mut self, mut command: Command, ready: &str) -> String {
        let log = self.folder.path().join(format!("{}.log", self.processes.len()));
        command.current_dir(self.folder.path()).env_remove("LHE_LOG");
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(&log).unwrap());
        self.processes.push(command.spawn().unwrap());
        let process = self.processes.last_mut().unwrap();
        eventually(&format!("`{ready}` in {}", log.display()), || {
            let text = fs::read_to_string(&log).unwrap();
            assert!(process.try_wait().unwrap().is_none(), "{command:?} ended: {text}");
            Some(text.split_once(ready)?.1.split_once('\n')?.0.to_owned())
        })
    }

    pub(crate) fn address(&self) -> String {
        format!("df://127.0.0.1:{}", self.port)
    }

    /// The folder in which both executors keep their own.
    pub(crate) fn work_dir(&self) -> PathBuf {
        self.folder.path().join("work")
    }

    /// A route of the scheduler's REST API.
    pub(crate) fn get(&self, route: &str) -> Value {
        let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
        let response = client.get(format!("http://127.0.0.1:{}{route}", self.port)).send();
        response.unwrap().error_for_status().unwrap().json().unwrap()
    }

    /// All stages of all jobs so far.
    pub(crate) fn stages(&self) -> Vec<Stage> {
        let list = |value: Value| value.as_array().unwrap().clone();
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        list(self.get("/api/jobs"))
            .iter()
            .flat_map(|job| list(self.get(&format!("/api/job/{}/placement", text(&job["job_id"])))))
            .map(|stage| Stage {
                plan: text(&stage["plan"]),
                executors: list(stage["executors"].clone()).iter().map(text).collect(),
            })
            .collect()
    }

    /// The peak resident memory of each executor, in MiB.
    pub(crate) fn executor_peaks(&self) -> Vec<u64> {
        self.processes[1..].iter().map(|process| peak_mib(process.id()).unwrap()).collect()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for process in &mut self.processes {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

/// The peak resident memory of a process that is still running.
pub(crate) fn peak_mib(pid: u32) -> Option<u64> {
    let status =
        fs::read_to_string(Path::new("/proc").join(pid.to_string()).join("status")).ok()?;
    let kib = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kib.parse::<u64>().ok()? / 1024)
}

/// Polls until there is an answer. The limit only keeps a broken test from hanging.
pub(crate) fn eventually<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = poll() {
            return answer;
        }
        assert!(started.elapsed() < Duration::from_secs(300), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
