//! What the programs can and cannot reach.

use std::{net::TcpListener, process::Command};

use super::{copy_to, write_input};
use crate::harness::{
    cluster::Mode,
    data::{self, Format},
    program,
    scratch::Scratch,
    tree,
};

fn refused_by(port: u16) {
    let address = format!("df://127.0.0.1:{port}");
    let scratch = Scratch::new(Some(address.clone()));
    write_input(&scratch, 1, 3);
    let run = scratch.run(&copy_to("out"), &[]).exits(1);
    run.says(&format!("cannot reach the scheduler at {address}")).says("lhe-scheduler");
    assert!(!scratch.path("out").exists());
}

pub(super) fn a_closed_port_is_a_clear_error() {
    // The port of a connected socket is not listening, and no other test can take it meanwhile.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let socket = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    refused_by(socket.local_addr().unwrap().port());
}

pub(super) fn a_silent_port_is_a_clear_error() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    refused_by(listener.local_addr().unwrap().port());
}

pub(super) fn servers_refuse_an_open_address_without_insecure() {
    for server in ["lhe-scheduler", "lhe-executor"] {
        let mut command = Command::new(program(server));
        command.args(["--bind-host", "0.0.0.0", "--bind-port", "0"]);
        Scratch::new(None).start(command).finish().exits(1).says("--insecure");
    }
}

/// `/proc/self/cwd` is another folder for each process, as a local path is on another machine.
pub(super) fn the_client_writes_where_executors_cannot() {
    let scratch = Scratch::new(Mode::Cluster.scheduler());
    write_input(&scratch, 4, 10_000);
    let mut acon = copy_to("/proc/self/cwd/out");
    acon["output_specs"][0]["partitions"] = serde_json::json!(["amount"]);
    scratch.run(&acon, &[]).exits(0).says("through the client");
    let totals = "SELECT count(*), count(DISTINCT id), sum(amount) FROM t";
    assert_eq!(
        data::read(&scratch.path("out"), Format::Delta, totals),
        ["40000 | 40000 | 1980000"]
    );
    let probes =
        tree(scratch.root()).into_iter().filter(|path| path.to_string_lossy().contains("probe"));
    assert_eq!(probes.count(), 0);
}
