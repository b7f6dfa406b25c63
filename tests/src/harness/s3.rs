//! An S3 server with the bucket `lake`, behind a proxy that fails on demand: `servers/s3.py`.

use std::{
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    cluster::Cluster,
    data::{self, Format},
    program, repository,
    scratch::submit_command,
};

pub(crate) const SECRET: &str = "a-secret-of-the-tests";

pub(crate) struct S3 {
    process: Child,
    endpoint: String,
}

impl S3 {
    pub(crate) fn start() -> Self {
        let python = std::env::var_os("LHE_TEST_PYTHON").expect("LHE_TEST_PYTHON; run tests/run");
        let mut command = Command::new(python);
        command.arg(repository().join("tests/servers/s3.py"));
        loopback_only(&mut command);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut port = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut port).unwrap();
        assert!(!port.is_empty(), "the S3 server did not start");
        Self { process, endpoint: format!("http://127.0.0.1:{}", port.trim()) }
    }

    /// `lhe-submit` with this server's address and a key, and its warehouse in the bucket.
    pub(crate) fn submit(&self, args: &[&str]) -> Command {
        self.reached_by(submit_command(&[args, &["--warehouse", "s3://lake/warehouse"]].concat()))
    }

    /// A cluster whose executors have the server's address and a key, and `settings` besides.
    pub(crate) fn cluster(&self, settings: &[(&str, &str)]) -> Cluster {
        let command = |role: &str| {
            let mut command = Command::new(program(&format!("lhe-{role}")));
            loopback_only(&mut command);
            if role == "executor" {
                command = self.reached_by(command);
                command.envs(settings.iter().copied());
            }
            command
        };
        Cluster::start_with(command, &[], &["--vcores", "1"])
    }

    fn reached_by(&self, mut command: Command) -> Command {
        loopback_only(&mut command);
        command.env("AWS_ENDPOINT_URL", &self.endpoint);
        command.env("AWS_ACCESS_KEY_ID", "test").env("AWS_SECRET_ACCESS_KEY", SECRET);
        command
    }

    /// Calls a method of the server's `Control`.
    pub(crate) fn control(&self, method: &str, arguments: Value) -> Value {
        let client = reqwest::blocking::Client::builder().no_proxy().timeout(None).build().unwrap();
        let request = client.post(format!("{}/_control/{method}", self.endpoint));
        request.json(&arguments).send().unwrap().json().unwrap()
    }

    /// How often the proxy has injected a fault, or has seen one of `copies`.
    pub(crate) fn count(&self, what: &str) -> u64 {
        self.control("counts", json!({}))[what].as_u64().unwrap_or(0)
    }

    pub(crate) fn keys(&self, prefix: &str) -> Vec<String> {
        serde_json::from_value(self.control("keys", json!({"prefix": prefix}))).unwrap()
    }

    pub(crate) fn upload(&self, folder: &Path, prefix: &str) {
        self.control("upload", json!({"folder": folder, "prefix": prefix}));
    }

    /// [`data::read`] of what lies under `prefix`.
    pub(crate) fn read(&self, prefix: &str, format: Format, query: &str) -> Vec<String> {
        let copy = TempDir::with_prefix("lhe-s3-").unwrap();
        self.control("download", json!({"prefix": prefix, "folder": copy.path()}));
        data::read(copy.path(), format, query)
    }
}

/// Keeps the caller's own AWS account and proxies out of a test.
fn loopback_only(command: &mut Command) {
    let is_outside =
        |name: &str| name.starts_with("AWS_") || name.to_lowercase().ends_with("_proxy");
    for (name, _) in std::env::vars().filter(|(name, _)| is_outside(name)) {
        command.env_remove(name);
    }
    command.env("AWS_EC2_METADATA_DISABLED", "true");
}

impl Drop for S3 {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
