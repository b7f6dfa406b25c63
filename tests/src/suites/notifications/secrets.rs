//! A search for secrets in everything that a run leaves behind.

use std::{fs, path::Path, process::Command};

use serde_json::json;

use super::{
    all_channels, notifying,
    stats::{mail_password_in, store_in_databricks, streaming, trust_both},
    terminator, with,
};
use crate::{
    harness::{
        cluster::Cluster,
        data::{self, Format},
        kafka::{self, Broker},
        program,
        scratch::Scratch,
        services::{DATABRICKS_TOKEN, PASSWORD, PLANTED, Services},
        tree,
    },
    suites::{rest_api::sending, write_input},
};

/// Everything but the libraries that log each token of SQL or each frame of a connection.
const LOG: &str = "trace,sqlparser=off,h2=off,datafusion=debug";

#[track_caller]
fn assert_no_secret(place: &str, text: &str) {
    // The last is the REST login in Base64.
    for secret in [PLANTED, kafka::PASSWORD, "bWU6cHctcGw0bnRlZA"] {
        let line = text.lines().find(|line| line.contains(secret));
        assert_eq!(line, None, "a secret in {place}");
    }
}

fn assert_no_secret_below(folder: &Path) {
    for file in tree(folder).iter().map(|file| folder.join(file)).filter(|file| file.is_file()) {
        let bytes = fs::read(&file).unwrap_or_default();
        assert_no_secret(file.to_str().unwrap(), &String::from_utf8_lossy(&bytes));
    }
}

/// Secrets come from the environment, a file, a store and the ACON's own text, and servers repeat
/// them in their errors.
fn run_with_secrets(scheduler: Option<String>) {
    let (scratch, mut services, broker) =
        (Scratch::new(scheduler), Services::start(), Broker::start());
    let front = broker.secured();
    write_input(&scratch, 2, 5);
    store_in_databricks(&services, &front);
    let own = Scratch::new(None);
    own.write("password", PASSWORD);
    let from_file = format!("${{file:{}}}", own.path("password").display());

    let stored =
        mail_password_in(json!({"spark.expectations.notifications.dbx.smtp.password": "mail"}));
    let more = json!({
        "spark.expectations.job.metadata": {"note": "${env:NOTE}"},
        "spark.expectations.agg.dq.detailed.stats": true,
    });
    let settings = with(with(all_channels(&services, ""), stored), more);
    let mut acon = streaming(settings, json!({"se.streaming.enable": true}));
    let options = json!({
        "rest_api_url": services.http("/refuse/rows/pl4nted-in-the-path"),
        "rest_api_header": {"Cookie": "pl4nted-cookie"},
        "rest_api_basic_auth": {"username": "me", "password": "pw-pl4nted"},
    });
    let rest = sending("string(id)", &[], options);
    acon["transform_specs"] = rest["transform_specs"].clone();
    acon["output_specs"].as_array_mut().unwrap().push(rest["output_specs"][0].clone());
    let mail = json!({"password": from_file, "message": "{{ exception }} ${env:NOTE}"});
    own.write("acon.json", notifying(acon, &[terminator::mail(&services, mail)]).to_string());

    let (trusted, host) = (trust_both(&scratch, &services, &front), services.https("/databricks"));
    let env = [
        ("SSL_CERT_FILE", &*trusted),
        ("DATABRICKS_HOST", &host),
        ("DATABRICKS_TOKEN", DATABRICKS_TOKEN),
        ("NOTE", "pl4nted-note"),
        ("LHE_LOG", LOG),
    ];
    let acon = own.path("acon.json");
    let acon = acon.to_str().unwrap();
    for (args, exit) in [
        (&["validate", acon][..], 0),
        (&["explain", acon], 0),
        (&["run", acon, "--summary", "summary.json"], 1),
    ] {
        let finished = scratch.start(services.command(args, &env)).finish().exits(exit);
        assert_no_secret(args[0], &format!("{}{}", finished.stdout, finished.stderr));
        assert!(exit == 0 || finished.stderr.contains("no /refuse/rows/*** for Basic ***"));
    }

    assert_no_secret_below(scratch.root());
    for table in ["out", "errors", "stats", "detailed"] {
        let rows = data::read(&scratch.path(table), Format::Delta, "SELECT * FROM t");
        assert!(!rows.is_empty(), "{table}");
        assert_no_secret(table, &rows.join("\n"));
    }
    let [record] = &broker.records("stats")[..] else { panic!("not one record") };
    assert_no_secret("Kafka", record.text());
    let received = services.received();
    for channel in ["mail", "slack", "teams", "zoom"] {
        let texts = received.texts(channel).concat();
        assert!(texts.contains("403 Forbidden"), "{texts}");
        assert_no_secret(channel, &texts);
    }
    assert_no_secret("PagerDuty", &received.bodies("pagerduty")[0]["payload"].to_string());
}

pub(crate) fn none_leaves_one_process() {
    run_with_secrets(None);
}

pub(crate) fn none_leaves_a_cluster() {
    let logging = |role: &str| {
        let mut command = Command::new(program(&format!("lhe-{role}")));
        command.env("LHE_LOG", LOG);
        command
    };
    let cluster = Cluster::start_with(logging, &[], &["--vcores", "1"]);
    run_with_secrets(Some(cluster.address()));
    assert_no_secret("the plans of the scheduler", &format!("{:#?}", cluster.stages()));
    assert_no_secret_below(cluster.work_dir().parent().unwrap());
}
