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

use super::{program, tree};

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
    /// The scheduler, then the executors.
    servers: Vec<Server>,
    folder: TempDir,
}

struct Server {
    command: Command,
    process: Child,
}

pub(crate) const SCHEDULER: usize = 0;
pub(crate) const EXECUTORS: [usize; 2] = [1, 2];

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
        let mut cluster = Self { port: "0".into(), servers: Vec::new(), folder };
        let scheduler = |port: &str| {
            let mut scheduler = command("scheduler");
            scheduler.args(["--bind-port", port]).args(scheduler_args);
            scheduler
        };
        cluster.launch(SCHEDULER, scheduler("0"));
        let log = cluster.log(SCHEDULER);
        let port = log.split_once("listening on df://127.0.0.1:").unwrap().1.chars();
        cluster.port = port.take_while(char::is_ascii_digit).collect();
        cluster.servers[SCHEDULER].command = scheduler(&cluster.port);
        for server in EXECUTORS {
            let mut executor = command("executor");
            executor.args(["--scheduler-port", &cluster.port, "--bind-port", "0"]);
            executor.args(["--bind-grpc-port", "0", "--work-dir"]).arg(cluster.work_dir());
            executor.args(executor_args);
            cluster.launch(server, executor);
        }
        cluster
    }

    /// Starts a server and waits until it is ready.
    fn launch(&mut self, server: usize, mut command: Command) {
        command.current_dir(self.folder.path()).env("AWS_EC2_METADATA_DISABLED", "true");
        // A test may have set it on purpose.
        if !command.get_envs().any(|(name, _)| name == "LHE_LOG") {
            command.env_remove("LHE_LOG");
        }
        let log = File::create(self.log_path(server)).unwrap();
        let process =
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn().unwrap();
        self.servers.insert(server, Server { command, process });
        let ready = if server == SCHEDULER { "listening on" } else { "has registered" };
        eventually(&format!("`{ready}` in {}", self.log_path(server).display()), || {
            let log = self.log(server);
            assert!(self.servers[server].process.try_wait().unwrap().is_none(), "it ended: {log}");
            log.split_once(ready)?.1.contains('\n').then_some(())
        });
    }

    /// Kills a server, if it still runs, and starts another. A scheduler keeps its port.
    pub(crate) fn restart(&mut self, server: usize) {
        let Server { command, mut process } = self.servers.remove(server);
        let _ = process.kill();
        process.wait().unwrap();
        self.launch(server, command);
    }

    pub(crate) fn pid(&self, server: usize) -> u32 {
        self.servers[server].process.id()
    }

    pub(crate) fn signal(&self, server: usize, name: &str) {
        signal(self.pid(server), name);
    }

    pub(crate) fn exit_status(&mut self, server: usize) -> Option<i32> {
        eventually("a server to end", || self.servers[server].process.try_wait().unwrap()).code()
    }

    pub(crate) fn log(&self, server: usize) -> String {
        String::from_utf8_lossy(&fs::read(self.log_path(server)).unwrap()).into_owned()
    }

    fn log_path(&self, server: usize) -> PathBuf {
        self.folder.path().join(format!("{server}.log"))
    }

    /// Waits until executors have stopped working and removed their files of all jobs.
    pub(crate) fn wait_until_clean(&self) {
        let work = self.work_dir();
        let is_idle = |executor: &Value| executor["running_tasks"] == 0;
        eventually("empty work folders", || {
            let idle = self.get("/api/status")["executors"].as_array()?.iter().all(is_idle);
            (idle && !tree(&work).iter().any(|path| work.join(path).is_file())).then_some(())
        });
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
        EXECUTORS.map(|server| peak_mib(self.pid(server)).unwrap()).into()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for Server { process, .. } in &mut self.servers {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

pub(crate) fn signal(pid: u32, name: &str) {
    let kill = format!("kill -s {name} {pid}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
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
