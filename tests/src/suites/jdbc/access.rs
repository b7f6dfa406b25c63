//! Passwords and TLS.

use std::process::Command;

use serde_json::{Value, json};

use super::{download, in_both_modes, jdbc_input, jdbc_output, load, upload};
use crate::harness::{
    certificates::Authority,
    cluster::{Cluster, EXECUTORS, Mode, SCHEDULER},
    databases::{Database, Kind, PASSWORD, USER},
    program,
    scratch::{Finished, Scratch},
};

/// What the right and the wrong password have in common, however they are escaped.
const CORE: &str = "Tr0ub4dor";

fn with_password_in_url(database: &Database, table: &str, password: &str) -> Value {
    let escaped = password.replace('+', "%2B");
    json!({"url": format!("{}?user={USER}&password={escaped}", database.url()), "dbtable": table})
}

#[track_caller]
fn fails_in_one_line(run: Finished, cause: &str) {
    let run = run.exits(1);
    let lines: Vec<_> = run.stderr.lines().skip_while(|line| !line.starts_with("error")).collect();
    assert!(matches!(lines[..], [line] if line.contains(cause)), "{}", run.stderr);
    assert!(!(run.stdout + &run.stderr).contains(CORE), "{}", run.stderr);
}

pub(crate) fn a_wrong_password_and_a_missing_table_give_one_line_without_it() {
    for (kind, denied, missing) in [
        (Kind::Postgres, "password authentication failed", "relation \"gone\" does not exist"),
        (Kind::MariaDb, "Access denied", "'shop.gone' doesn't exist"),
    ] {
        let (database, wrong) = (Database::start(kind), format!("{CORE}-wrong"));
        for scratch in in_both_modes() {
            let run = |acon: Value| scratch.run(&acon, &["--summary", "-"]);
            let in_options = database.options("t", json!({"password": wrong}));
            fails_in_one_line(run(download(in_options)), denied);
            let in_url = with_password_in_url(&database, "t", &wrong);
            fails_in_one_line(run(upload("SELECT 1 AS a", "append", in_url)), denied);
            fails_in_one_line(
                run(download(with_password_in_url(&database, "gone", PASSWORD))),
                missing,
            );
        }
    }
}

pub(crate) fn no_plan_log_or_answer_of_a_cluster_shows_a_password() {
    let talkative = |role: &str| {
        let mut command = Command::new(program(&format!("lhe-{role}")));
        command.env("LHE_LOG", "debug");
        command
    };
    let cluster = Cluster::start_with(talkative, &[], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    let mut shown = String::new();
    for database in [Kind::Postgres, Kind::MariaDb].map(Database::start) {
        database.sql(
            "CREATE TABLE a (n int); INSERT INTO a VALUES (1000); CREATE TABLE c (n decimal(1))",
        );
        for (target, exit) in [("b", 0), ("c", 1)] {
            let acon = load(
                vec![jdbc_input("in", with_password_in_url(&database, "a", PASSWORD))],
                vec![jdbc_output("in", "append", database.options(target, json!({})))],
            );
            let run = scratch.run(&acon, &["--summary", "-"]).exits(exit);
            let explained =
                scratch.submit(&["explain", "acon.json"]).exits(0).prints("WriteDatabase");
            shown.extend([run.stdout, run.stderr, explained.stdout, explained.stderr]);
        }
    }
    for job in cluster.get("/api/jobs").as_array().unwrap() {
        for route in ["", "/stages", "/config", "/placement"] {
            shown += &cluster
                .get(&format!("/api/job/{}{route}", job["job_id"].as_str().unwrap()))
                .to_string();
        }
    }
    shown.extend(EXECUTORS.into_iter().chain([SCHEDULER]).map(|server| cluster.log(server)));
    // A plan that is logged as bytes would show it too.
    let as_bytes = format!("{:?}", CORE.as_bytes());
    for spelling in [CORE, as_bytes.trim_matches(['[', ']'])] {
        let line = shown.lines().find(|line| line.contains(spelling));
        assert_eq!(line.map(|line| line.chars().take(400).collect::<String>()), None);
    }
}

/// A URL's scheme, host and properties, and what is said if it must fail. The server's certificate
/// is for `localhost`, from the authority `ours`.
type TlsCase = (&'static str, &'static str, &'static str, Option<&'static str>);

const WRONG_ISSUER: Option<&str> = Some("UnknownIssuer");
const WRONG_NAME: Option<&str> = Some("not valid for name");

const POSTGRES: &[TlsCase] = &[
    ("postgresql", "127.0.0.1", "", None),
    ("postgresql", "127.0.0.1", "sslmode=allow", None),
    ("postgresql", "127.0.0.1", "sslmode=require&channelBinding=require", None),
    (
        "postgresql",
        "127.0.0.1",
        "ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory",
        None,
    ),
    ("postgresql", "127.0.0.1", "sslmode=verify-ca&sslrootcert=@ours", None),
    ("postgresql", "localhost", "sslmode=verify-full&sslrootcert=@ours", None),
    ("postgresql", "127.0.0.1", "user=certified&sslcert=@cert&sslkey=@key", None),
    ("postgresql", "127.0.0.1", "user=certified", Some("valid client certificate")),
    ("postgresql", "127.0.0.1", "sslmode=disable", Some("no encryption")),
    ("postgresql", "localhost", "ssl=true", WRONG_ISSUER),
    ("postgresql", "localhost", "sslmode=verify-ca&sslrootcert=@theirs", WRONG_ISSUER),
    ("postgresql", "127.0.0.1", "sslmode=verify-full&sslrootcert=@ours", WRONG_NAME),
];

const MARIADB: &[TlsCase] = &[
    ("mysql", "127.0.0.1", "", None),
    ("mariadb", "127.0.0.1", "sslMode=trust", None),
    ("mysql", "127.0.0.1", "sslMode=VERIFY_CA&serverSslCert=@ours", None),
    ("mariadb", "localhost", "sslMode=verify-full&serverSslCert=@ours", None),
    ("mariadb", "127.0.0.1", "", Some("Access denied")),
    ("mysql", "127.0.0.1", "useSSL=false", Some("Access denied")),
    ("mariadb", "localhost", "useSsl=true", WRONG_ISSUER),
    ("mysql", "127.0.0.1", "sslMode=VERIFY_CA&serverSslCert=@theirs", WRONG_ISSUER),
    ("mysql", "127.0.0.1", "sslMode=VERIFY_IDENTITY&serverSslCert=@ours", WRONG_NAME),
];

pub(crate) fn each_tls_mode_checks_what_it_promises() {
    let (ours, scratch) = (Authority::new("ours"), Scratch::new(Mode::Cluster.scheduler()));
    let client = ours.issue(&["certified"]);
    scratch.write("ours", ours.pem());
    scratch.write("theirs", Authority::new("theirs").pem());
    scratch.write("cert", client.certificate);
    scratch.write("key", client.key);
    for (kind, cases, required) in [
        (Kind::Postgres, POSTGRES, "sslmode=require"),
        (Kind::MariaDb, MARIADB, "sslMode=REQUIRED"),
    ] {
        let read = |database: &Database, url: String| {
            scratch.run(&download(database.options("(SELECT 1 AS a) t", json!({"url": url}))), &[])
        };
        let database = Database::start_with(kind, Some(&ours));
        for (scheme, host, properties, refusal) in cases {
            let properties = properties.replace('@', &format!("{}/", scratch.root().display()));
            let url = database.url();
            let url =
                format!("jdbc:{scheme}://{host}:{}?{properties}", url.rsplit(':').next().unwrap());
            match refusal {
                None => drop(read(&database, url).exits(0)),
                Some(cause) => fails_in_one_line(read(&database, url), cause),
            }
        }
        let plain = Database::start(kind);
        fails_in_one_line(read(&plain, format!("{}?{required}", plain.url())), "TLS");
    }
}
