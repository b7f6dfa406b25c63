//! A PostgreSQL or MariaDB server of one test's own, on a free loopback port.

use std::{
    fs::{self, File},
    net::TcpListener,
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    certificates::Authority,
    cluster::{eventually, signal},
};

pub(crate) const USER: &str = "loader";
pub(crate) const PASSWORD: &str = "Tr0ub4dor+3/x";
/// Neither server runs as root.
const NOBODY: u32 = 65534;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Postgres,
    MariaDb,
}

/// It has the database `shop`, which [`USER`] owns.
pub(crate) struct Database {
    pub(crate) kind: Kind,
    port: u16,
    process: Child,
    folder: TempDir,
}

impl Database {
    pub(crate) fn start(kind: Kind) -> Self {
        Self::start_with(kind, None)
    }

    /// With an `authority`, it offers TLS as `localhost`, and lets no user in without. PostgreSQL's
    /// user `certified` then logs in with a certificate.
    pub(crate) fn start_with(kind: Kind, authority: Option<&Authority>) -> Self {
        let folder = TempDir::with_prefix("lhe-database-").unwrap();
        let (root, has_tls) = (folder.path(), authority.is_some());
        let is_root = fs::metadata(root).unwrap().uid() == 0;
        let hand_over = |path: &Path| chown(path, is_root.then_some(NOBODY), None).unwrap();
        let put = |name: &str, text: &str| {
            fs::write(root.join(name), text).unwrap();
            fs::set_permissions(root.join(name), fs::Permissions::from_mode(0o600)).unwrap();
            hand_over(&root.join(name));
        };
        // In the words, `@` stands for the folder.
        let command = |name: &str, words: &str| {
            let mut command = Command::new(tool(name));
            command.args(words.split_whitespace().map(|w| w.replace('@', root.to_str().unwrap())));
            command.current_dir(root).env("TMPDIR", root).stdin(Stdio::null());
            if is_root {
                command.uid(NOBODY).gid(NOBODY);
            }
            command
        };
        hand_over(root);
        if let Some(authority) = authority {
            let identity = authority.issue(&["localhost"]);
            put("ca.pem", &authority.pem());
            put("cert.pem", &identity.certificate);
            put("key.pem", &identity.key);
        }
        let (server, words, tls_words, ready) = match kind {
            Kind::Postgres => {
                output(command("initdb", "-D data -U admin -E UTF8 --locale C --no-sync"));
                let host = if has_tls { "hostssl" } else { "host" };
                let rules = [
                    "host all admin all trust",
                    "hostssl all certified all trust clientcert=verify-ca",
                    &format!("{host} all {USER} all scram-sha-256"),
                ];
                put("data/pg_hba.conf", &rules.join("\n"));
                (
                    "postgres",
                    "-D data -F -h 127.0.0.1 -c unix_socket_directories= -c shared_buffers=32MB",
                    "-l -c ssl_ca_file=@/ca.pem -c ssl_cert_file=@/cert.pem -c ssl_key_file=@/key.pem",
                    "ready to accept connections",
                )
            }
            Kind::MariaDb => {
                output(command(
                    "mariadb-install-db",
                    "--no-defaults --datadir=@/data --auth-root-authentication-method=normal \
                     --skip-test-db --skip-name-resolve --innodb-log-file-size=8M",
                ));
                (
                    "mariadbd",
                    "--no-defaults --datadir=@/data --socket=@/socket --bind-address=127.0.0.1 \
                     --skip-name-resolve --innodb-log-file-size=8M --sql-mode= \
                     --innodb-flush-log-at-trx-commit=0 --default-time-zone=+03:00",
                    "--ssl-ca=@/ca.pem --ssl-cert=@/cert.pem --ssl-key=@/key.pem",
                    "ready for connections",
                )
            }
        };
        let tls_words = if has_tls { tls_words } else { "" };
        // Another process may take the port before the server has it.
        let (port, process) = eventually("a free port", || {
            let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            let server = command(server, &format!("{words} {tls_words} --port={port}"));
            Some((port, launch(server, &root.join("log"), ready)?))
        });
        let database = Self { kind, port, process, folder };
        database.create_user(has_tls);
        database
    }

    fn create_user(&self, has_tls: bool) {
        let sql = match self.kind {
            Kind::Postgres => format!(
                "CREATE USER {USER} PASSWORD '{PASSWORD}'; CREATE USER certified IN ROLE {USER};
                 CREATE DATABASE shop OWNER {USER};"
            ),
            Kind::MariaDb => format!(
                "CREATE DATABASE shop CHARSET utf8mb4;
                 GRANT ALL ON shop.* TO {USER} IDENTIFIED BY '{PASSWORD}' REQUIRE {};",
                if has_tls { "SSL" } else { "NONE" }
            ),
        };
        self.run(if self.kind == Kind::Postgres { "postgres" } else { "mysql" }, &sql);
    }

    /// Runs statements with the database's own client, and gives their rows as `a | b` lines.
    #[track_caller]
    pub(crate) fn sql(&self, sql: &str) -> Vec<String> {
        let start = match self.kind {
            Kind::Postgres => format!("SET ROLE {USER}; SET TimeZone = 'UTC'"),
            Kind::MariaDb => "SET NAMES utf8mb4, time_zone = '+00:00'".to_owned(),
        };
        self.run("shop", &format!("{start}; {sql}"))
    }

    #[track_caller]
    fn run(&self, database: &str, sql: &str) -> Vec<String> {
        let (client, words) = match self.kind {
            Kind::Postgres => ("psql", "-XqAt -v ON_ERROR_STOP=1 -P null=NULL -U admin -F\t"),
            Kind::MariaDb => ("mariadb", "--no-defaults --batch --raw --skip-column-names -u root"),
        };
        let script = self.folder.path().join("script.sql");
        fs::write(&script, sql).unwrap();
        let mut command = Command::new(tool(client));
        command.env_clear().env("PGCLIENTENCODING", "UTF8").args(words.split(' '));
        command.args(["--host=127.0.0.1", &format!("--port={}", self.port), database]);
        command.stdin(File::open(script).unwrap());
        output(command).lines().map(|line| line.replace('\t', " | ")).collect()
    }

    pub(crate) fn tables(&self) -> Vec<String> {
        self.sql(
            "SELECT table_name FROM information_schema.tables \
             WHERE table_schema IN ('shop', 'public') ORDER BY 1",
        )
    }

    pub(crate) fn url(&self) -> String {
        let scheme = if self.kind == Kind::Postgres { "postgresql" } else { "mysql" };
        format!("jdbc:{scheme}://127.0.0.1:{}/shop", self.port)
    }

    /// The options that reach `table`, and `more`.
    pub(crate) fn options(&self, table: &str, more: Value) -> Value {
        let mut options =
            json!({"url": self.url(), "user": USER, "password": PASSWORD, "dbtable": table});
        options.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        options
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // PostgreSQL must end its children itself.
        signal(self.process.id(), if self.kind == Kind::Postgres { "QUIT" } else { "KILL" });
        let _ = self.process.wait();
    }
}

/// `None` if the port was taken.
fn launch(mut server: Command, log: &Path, ready: &str) -> Option<Child> {
    let mut process = server.stderr(File::create(log).unwrap()).spawn().unwrap();
    let said = || fs::read_to_string(log).unwrap();
    let has_ended = eventually("a database to start", || {
        let has_ended = process.try_wait().unwrap().is_some();
        (has_ended || said().contains(ready)).then_some(has_ended)
    });
    assert!(!has_ended || said().contains("already in use"), "{server:?} ended: {}", said());
    (!has_ended).then_some(process)
}

/// Debian keeps the servers' programs out of a user's `PATH`.
fn tool(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let path = std::env::var_os("PATH").unwrap_or_default();
    (versions.map(|version| version.path().join("bin")))
        .chain(std::env::split_paths(&path))
        .chain(["/usr/sbin".into()])
        .map(|folder| folder.join(name))
        .find(|path| path.exists())
        .unwrap_or_else(|| panic!("{name} is not installed; run tests/run"))
}

#[track_caller]
fn output(mut command: Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
