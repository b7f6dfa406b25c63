//! Mail servers and stand-ins for web services, on loopback: `tests/servers/services.py`.

use std::{
    fs,
    io::{BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    certificates::Authority,
    repository,
    scratch::{Finished, Scratch, submit_command},
};

/// Every secret of the servers holds this, and no other text does.
pub(crate) const PLANTED: &str = "pl4nted";

pub(crate) const PASSWORD: &str = "pl4nted \"pass\"+<word>";
pub(crate) const ZOOM_TOKEN: &str = "pl4nted-zoom";
pub(crate) const ROUTING_KEY: &str = "pl4nted-routing";
pub(crate) const DATABRICKS_TOKEN: &str = "pl4nted-databricks";
pub(crate) const CERBERUS_TOKEN: &str = "pl4nted-cerberus";
pub(crate) const AWS_KEY: &str = "pl4nted/aws+key";

pub(crate) struct Services {
    process: Child,
    ports: Value,
    folder: TempDir,
    /// How many records [`Self::received`] has given.
    taken: usize,
}

/// What has arrived, in order.
pub(crate) struct Received(pub(crate) Vec<Value>);

impl Services {
    pub(crate) fn start() -> Self {
        let folder = TempDir::with_prefix("lhe-services-").unwrap();
        let write = |name, text: String| fs::write(folder.path().join(name), text).unwrap();
        let authority = Authority::new("services");
        let identity = authority.issue(&["127.0.0.1"]);
        write("authority.pem", authority.pem());
        write("cert.pem", identity.certificate);
        write("key.pem", identity.key);
        let secrets = json!({
            "smtp password": PASSWORD, "zoom token": ZOOM_TOKEN, "routing key": ROUTING_KEY,
            "databricks token": DATABRICKS_TOKEN, "cerberus token": CERBERUS_TOKEN,
            "aws key": AWS_KEY, "graph token": "pl4nted-graph",
        });
        write("secrets.json", secrets.to_string());
        write("received.jsonl", String::new());
        let python = std::env::var_os("LHE_TEST_PYTHON").expect("LHE_TEST_PYTHON; run tests/run");
        let mut command = Command::new(python);
        command.arg(repository().join("tests/servers/services.py")).arg(folder.path());
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next();
        let ports = serde_json::from_str(&line.expect("the servers' ports").unwrap()).unwrap();
        Self { process, ports, folder, taken: 0 }
    }

    /// Of `smtp`, which demands STARTTLS and a login, or of `smtp without tls`.
    pub(crate) fn port(&self, server: &str) -> u64 {
        self.ports[server].as_u64().unwrap()
    }

    pub(crate) fn http(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port("http"))
    }

    pub(crate) fn https(&self, path: &str) -> String {
        format!("https://127.0.0.1:{}{path}", self.port("https"))
    }

    pub(crate) fn certificate(&self) -> PathBuf {
        self.folder.path().join("authority.pem")
    }

    /// `name` is `databricks SCOPE/KEY` or `cerberus PATH`.
    pub(crate) fn store(&self, name: &str, value: Value) {
        let path = self.folder.path().join("secrets.json");
        let mut secrets: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        secrets[name] = value;
        fs::write(path, secrets.to_string()).unwrap();
    }

    /// Since the last call.
    pub(crate) fn received(&mut self) -> Received {
        let text = fs::read_to_string(self.folder.path().join("received.jsonl")).unwrap();
        let whole = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let new: Vec<_> = whole.skip(self.taken).map(|line| line.parse().unwrap()).collect();
        self.taken += new.len();
        Received(new)
    }

    /// `lhe-submit`, trusting these servers and knowing of no other.
    pub(crate) fn command(&self, args: &[&str], env: &[(&str, &str)]) -> Command {
        let mut command = submit_command(args);
        let is_foreign = |name: &str| {
            ["AWS_", "DATABRICKS_", "CERBERUS_", "SSL_CERT_"].iter().any(|p| name.starts_with(p))
        };
        for (name, _) in std::env::vars().filter(|(name, _)| is_foreign(name)) {
            command.env_remove(name);
        }
        command.env("SSL_CERT_FILE", self.certificate()).env("NO_PROXY", "127.0.0.1");
        command.env("AWS_EC2_METADATA_DISABLED", "true").envs(env.iter().copied());
        command
    }

    /// Runs `acon` with a summary, and checks that neither that nor the output shows a secret.
    pub(crate) fn run(&self, scratch: &Scratch, acon: &Value, env: &[(&str, &str)]) -> Finished {
        scratch.write("acon.json", format!("{acon:#}"));
        let command = self.command(&["run", "acon.json", "--summary", "summary.json"], env);
        let finished = scratch.start(command).finish();
        let shown = format!("{}{}{}", finished.stdout, finished.stderr, summary(scratch));
        assert!(!shown.contains(PLANTED), "a secret is shown:\n{shown}");
        finished
    }
}

impl Drop for Services {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Of the last [`Services::run`].
pub(crate) fn summary(scratch: &Scratch) -> Value {
    serde_json::from_slice(&fs::read(scratch.path("summary.json")).unwrap()).unwrap()
}

impl Received {
    /// `service` is `mail`, or the first segment of a route.
    pub(crate) fn by(&self, service: &str) -> Vec<&Value> {
        self.0.iter().filter(|record| record["service"] == service).collect()
    }

    /// The JSON bodies of requests.
    pub(crate) fn bodies(&self, service: &str) -> Vec<Value> {
        let body = |request: &Value| request["body"].as_str().unwrap().parse().unwrap();
        self.by(service).into_iter().map(body).collect()
    }

    /// The texts of mails, or of a chat's messages.
    pub(crate) fn texts(&self, service: &str) -> Vec<String> {
        let texts = match service {
            "mail" => {
                self.by(service).iter().map(|mail| mail["parts"][0]["text"].clone()).collect()
            }
            _ => self.bodies(service).iter().map(|body| body["text"].clone()).collect::<Vec<_>>(),
        };
        texts.iter().map(|text| text.as_str().unwrap().replace("\r\n", "\n")).collect()
    }
}

#[track_caller]
pub(crate) fn assert_holds(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in:\n{text}");
    }
}
