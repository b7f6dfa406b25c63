//! Tokens, TLS and versions, on every port that the programs listen on.

use std::{fs, process::Command};

use reqwest::{
    Certificate,
    blocking::{Client, ClientBuilder, RequestBuilder},
    redirect::Policy,
};

use super::{
    expect_amount_at_least,
    stopping::{start_long_load, wait_for_a_data_file},
    tagged_copy, write_input,
};
use crate::harness::{
    certificates::{Authority, Identity},
    cluster::{Cluster, EXECUTORS, Mode, SCHEDULER},
    data::{self, Format},
    program,
    scratch::Scratch,
};

const TOKEN: &str = "current-5d1c0e7a9b";
const NEXT_TOKEN: &str = "next-77f2a4c6e1";

const GRPC_CALLS: [&str; 4] = [
    "/ballista.protobuf.SchedulerGrpc/ExecuteQuery",
    "/ballista.protobuf.SchedulerGrpc/UpdateTaskStatus",
    "/ballista.protobuf.ExecutorGrpc/LaunchMultiTask",
    "/arrow.flight.protocol.FlightService/DoGet",
];
const ROUTES: [&str; 6] =
    ["/", "/api/jobs", "/api/status", "/metrics", "/internal/jobs/a", "/healthz/../api/jobs"];

/// Asks the kernel, so that no port is left out of a test.
fn listening_ports(pid: u32) -> Vec<u16> {
    let files = fs::read_dir(format!("/proc/{pid}/fd")).unwrap().flatten();
    let open: Vec<_> = files.filter_map(|file| fs::read_link(file.path()).ok()).collect();
    let tables = ["tcp", "tcp6"].map(|name| fs::read_to_string(format!("/proc/net/{name}")));
    let port = |line: &str| {
        let fields: Vec<_> = line.split_whitespace().collect();
        let is_ours = open.contains(&format!("socket:[{}]", fields[9]).into());
        let port = u16::from_str_radix(fields[1].rsplit(':').next()?, 16).ok()?;
        (fields[3] == "0A" && is_ours).then_some(port)
    };
    tables.iter().flatten().flat_map(|table| table.lines()).filter_map(port).collect()
}

/// For each call and route, whether the answer is "unauthenticated".
fn refusals(client: &Client, base: &str, token: Option<&str>) -> Vec<bool> {
    let grpc =
        |call| client.post(format!("{base}{call}")).header("content-type", "application/grpc");
    let get = |route| client.get(format!("{base}{route}"));
    let is_refused = |request: RequestBuilder| {
        let answer = token.into_iter().fold(request, RequestBuilder::bearer_auth).send().unwrap();
        answer.status() == 401
            || answer.headers().get("grpc-status").is_some_and(|code| code == "16")
    };
    GRPC_CALLS.map(grpc).into_iter().chain(ROUTES.map(get)).map(is_refused).collect()
}

fn builder() -> ClientBuilder {
    Client::builder().no_proxy().redirect(Policy::none())
}

fn plain_client() -> Client {
    builder().http2_prior_knowledge().build().unwrap()
}

fn tls_client(trusted: &Authority, identity: Option<&Identity>) -> Client {
    let root = Certificate::from_pem(trusted.pem().as_bytes()).unwrap();
    let mut client = builder().use_rustls_tls().add_root_certificate(root);
    if let Some(Identity { certificate, key }) = identity {
        let pem = format!("{certificate}{key}");
        client = client.identity(reqwest::Identity::from_pem(pem.as_bytes()).unwrap());
    }
    client.build().unwrap()
}

/// Saves the files of a party under `name`, and gives the flags that name them.
fn flags(
    keys: &Scratch,
    name: &str,
    token: &str,
    trusted: &Authority,
    own: &Identity,
) -> Vec<String> {
    let files = [
        ("token-file", token),
        ("tls-ca", &trusted.pem()),
        ("tls-cert", &own.certificate),
        ("tls-key", &own.key),
    ];
    let flag = |(flag, content): (&str, &str)| {
        keys.write(&format!("{name}/{flag}"), content);
        format!("--{flag}={}", keys.path(name).join(flag).display())
    };
    files.map(flag).into()
}

fn words<'a>(flags: &'a [String], more: &[&'a str]) -> Vec<&'a str> {
    more.iter().copied().chain(flags.iter().map(String::as_str)).collect()
}

pub(super) fn every_port_refuses_a_bad_token_or_certificate() {
    let (keys, ours, theirs) =
        (Scratch::new(None), Authority::new("ours"), Authority::new("theirs"));
    let tokens = format!("{TOKEN}\r\n{NEXT_TOKEN}\n");
    let servers = flags(&keys, "servers", &tokens, &ours, &ours.issue(&["127.0.0.1"]));
    let args = words(&servers, &["--tls-client-auth", "--health-port=0"]);
    let verbose = |role: &str| {
        let mut command = Command::new(program(&format!("lhe-{role}")));
        command.env("LHE_LOG", "debug");
        command
    };
    let cluster = Cluster::start_with(verbose, &args, &[&args[..], &["--vcores=1"]].concat());
    let (member, stranger) = (ours.issue(&["member"]), theirs.issue(&["member"]));
    let client = tls_client(&ours, Some(&member));

    let mut guarded_ports = 0;
    for server in [SCHEDULER, EXECUTORS[0], EXECUTORS[1]] {
        for port in listening_ports(cluster.pid(server)) {
            let (http, https) =
                (format!("http://127.0.0.1:{port}"), format!("https://127.0.0.1:{port}"));
            if cluster.log(server).contains(&format!("probes on {http}\n")) {
                let status =
                    |route| plain_client().get(format!("{http}{route}")).send().unwrap().status();
                assert_eq!(["/healthz", "/readyz"].map(status), [200; 2]);
                assert_eq!(ROUTES.map(status), [404; ROUTES.len()]);
                continue;
            }
            guarded_ports += 1;
            for token in [None, Some(""), Some("wrong"), Some(&TOKEN[1..])] {
                assert!(!refusals(&client, &https, token).contains(&false), "{port} {token:?}");
            }
            for token in [TOKEN, NEXT_TOKEN] {
                assert!(!refusals(&client, &https, Some(token)).contains(&true), "{port}");
            }
            for (outsider, base) in [
                (tls_client(&ours, Some(&stranger)), &https),
                (tls_client(&ours, None), &https),
                (plain_client(), &http),
            ] {
                let answer = outsider.get(format!("{base}/metrics")).bearer_auth(TOKEN).send();
                assert!(answer.is_err(), "{port}: {answer:?}");
            }
        }
    }
    assert_eq!(guarded_ports, 5);

    // Uniqueness needs a shuffle, so executors also call each other.
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 4, 1_000);
    let unique = serde_json::json!({"function": "expect_column_values_to_be_unique", "args": {"column": "amount"}});
    let own = flags(&keys, "client", NEXT_TOKEN, &ours, &member);
    scratch.run(&tagged_copy(vec![expect_amount_at_least(1), unique]), &words(&own, &[])).exits(0);
    assert_eq!(data::read(&scratch.path("out"), Format::Delta, "SELECT count(*) FROM t"), ["4000"]);
    for log in [SCHEDULER, EXECUTORS[0]].map(|server| cluster.log(server)) {
        assert!(!log.contains(TOKEN) && !log.contains(NEXT_TOKEN) && !log.contains("lhe-token/"));
    }
}

pub(super) fn programs_say_why_they_are_refused() {
    let (keys, ours, theirs) =
        (Scratch::new(None), Authority::new("ours"), Authority::new("theirs"));
    let identity = ours.issue(&["cluster.test"]);
    let right = flags(&keys, "right", TOKEN, &ours, &identity);
    let wrong_token = flags(&keys, "wrong", "guessed-token", &ours, &identity);
    let distrustful = flags(&keys, "distrustful", TOKEN, &theirs, &identity);
    let named = "--tls-name=cluster.test";
    let cluster = Cluster::start(&words(&right, &[named]), &words(&right, &[named]));
    let scratch = Scratch::new(Some(cluster.address()));
    let select = |flags: &[String], more: &[&str]| {
        scratch.submit(&[&["sql", "SELECT 6 * 7"], more, &words(flags, &[])].concat())
    };

    select(&right[..2], &[named]).exits(0).prints("42");
    scratch.write("edited", super::saved_files::from_notepad(&format!("# of May\n\n{TOKEN} \n")));
    select(&right[1..2], &[named, "--token-file=edited"]).exits(0).prints("42");
    scratch.write("pasted", format!("“{TOKEN}”"));
    select(&[], &["--token-file=pasted"]).exits(2).says("a token has a typographic quote");
    select(&right[1..2], &[named]).exits(1).says("it needs the cluster's token");
    let refused = select(&wrong_token, &[named]).exits(1).says("the token is wrong");
    assert!(!refused.stderr.contains("guessed-token"));
    select(&distrustful, &[named]).exits(1).says("UnknownIssuer");
    select(&right, &[]).exits(1).says("not valid for name");
    select(&right[..1], &[]).exits(1).says("--tls");
    select(&[], &["--token-file=absent"]).exits(2).says("cannot use --token-file absent");
    scratch.write("empty", "\n");
    select(&[], &["--token-file=empty"]).exits(2).says("it is empty");

    let port = cluster.address().rsplit(':').next().unwrap().to_owned();
    let mut executor = Command::new(program("lhe-executor"));
    executor.args(["--scheduler-port", &port, "--bind-port=0", "--bind-grpc-port=0", named]);
    executor.args(&wrong_token);
    scratch.start(executor).finish().exits(1).says("refuses this executor: the token is wrong");

    // Neither a token nor TLS is enough beyond loopback.
    for (half, missing) in [(&right[..1], "--tls-cert"), (&right[1..], "--token-file")] {
        let mut scheduler = Command::new(program("lhe-scheduler"));
        scheduler.args(["--bind-host=0.0.0.0", "--bind-port=0"]).args(half);
        scratch.start(scheduler).finish().exits(1).says(missing).says("--insecure");
    }

    let open = Mode::Cluster.scheduler().unwrap().replace("df:", "http:");
    let older = plain_client().get(format!("{open}/api/status")).header("user-agent", "lhe/0.0.7");
    let answer = older.send().unwrap();
    assert_eq!(answer.status(), 412);
    let versions = format!("it runs lhe {} and this is lhe 0.0.7", env!("CARGO_PKG_VERSION"));
    assert!(answer.text().unwrap().contains(&versions));
}

pub(super) fn the_cluster_inside_a_client_is_closed_to_others() {
    let scratch = Scratch::new(None);
    let running = start_long_load(&scratch, &[]);
    wait_for_a_data_file(&scratch);
    let ports = listening_ports(running.pid());
    assert_eq!(ports.len(), 3);
    for (port, token) in ports.iter().flat_map(|port| [(port, None), (port, Some(TOKEN))]) {
        let refused = refusals(&plain_client(), &format!("http://127.0.0.1:{port}"), token);
        assert!(!refused.contains(&false), "{port}");
    }
    running.signal("TERM");
    running.finish().exits(1);
}
