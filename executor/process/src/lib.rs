//! What the three programs share: runtime, logs, signals and listening.

use std::{
    fmt::Display,
    io::{self, IsTerminal},
    process::ExitCode,
};

use tokio::{
    net::{TcpListener, lookup_host},
    runtime::{Builder, Runtime},
    signal::unix::{SignalKind, signal},
};
use tracing_subscriber::EnvFilter;

/// DataFusion recurses over expressions and plans. Pages of a stack cost nothing until used.
const STACK_BYTES: usize = 64 << 20;

/// A runtime whose threads can plan and run deep plans.
pub fn runtime(name: &str, threads: usize) -> io::Result<Runtime> {
    Builder::new_multi_thread()
        .enable_all()
        .thread_name(name)
        .thread_stack_size(STACK_BYTES)
        .worker_threads(threads.max(1))
        .build()
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Runs a program to its exit status, logging to standard error as `LHE_LOG` or else `log` says.
pub fn main(log: &str, program: impl AsyncFnOnce() -> ExitCode + Send + 'static) -> ExitCode {
    let filter = EnvFilter::try_from_env("LHE_LOG").unwrap_or_else(|_| EnvFilter::new(log));
    // A plugin may have set up logging already.
    let _ = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .try_init();
    let run = move || {
        let runtime = runtime("lhe", cores().max(2))?;
        let status = runtime.block_on(program());
        runtime.shutdown_background();
        Ok(status)
    };
    // The main thread's stack is too small.
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run);
    thread.and_then(|thread| thread.join().unwrap_or(Ok(ExitCode::FAILURE))).unwrap_or_else(fail)
}

/// Prints the error and gives exit status 1.
pub fn fail(error: impl Display) -> ExitCode {
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

/// Waits for Ctrl-C or SIGTERM.
pub async fn stop_requested() {
    match (signal(SignalKind::interrupt()), signal(SignalKind::terminate())) {
        (Ok(mut interrupt), Ok(mut terminate)) => tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        },
        // Without handlers the signals keep their default effect.
        _ => std::future::pending().await,
    }
}

/// Binds a server's port; 0 takes a free one. Only `insecure` allows an address beyond loopback.
pub async fn listen(host: &str, port: u16, insecure: bool) -> io::Result<TcpListener> {
    let explain = |error: io::Error| {
        io::Error::new(error.kind(), format!("cannot listen on {host}:{port}: {error}"))
    };
    let addresses: Vec<_> = lookup_host((host, port)).await.map_err(explain)?.collect();
    if !insecure && addresses.iter().any(|address| !address.ip().is_loopback()) {
        return Err(explain(io::Error::other(
            "there is no authentication, so whoever reaches this port could read and write all \
             that the executors can; pass --insecure if the network is trusted",
        )));
    }
    TcpListener::bind(addresses.as_slice()).await.map_err(explain)
}

/// `host:port`, with the brackets that an IPv6 address needs.
pub fn authority(host: &str, port: u16) -> String {
    if host.contains(':') && !host.starts_with('[') {
        format!("[{host}]:{port}")
    } else {
        format!("{host}:{port}")
    }
}

/// An error with its causes, for libraries whose own message is only "transport error".
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let mut parts = vec![error.to_string()];
    parts.extend(
        std::iter::successors(error.source(), |cause| cause.source()).map(|c| c.to_string()),
    );
    parts.dedup();
    parts.join(": ")
}
