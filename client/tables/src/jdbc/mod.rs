//! The format `jdbc`: its options, and its input. The output is in `output/jdbc.rs`.

mod connection;
mod input;
mod output_options;

use datafusion::{common::internal_err, error::Result};
use lhe_cluster::Session;

pub(crate) use input::{check_input, read_input};
pub(crate) use output_options::OutputOptions;

/// Waits for a database, which may hold a lock for hours, unless the run is interrupted.
pub(crate) async fn unless_cancelled<T>(
    session: &Session,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::select! {
        outcome = work => outcome,
        () = session.cancelled() => session.ensure_not_cancelled().and(internal_err!("a run went on")),
    }
}
