//! Submits plans to a Ballista cluster, remote or inside the process.
//!
//! A [`Cluster`] is the connection. A [`Session`] is one run's use of it: its settings, its jobs,
//! its staging folders and what it has to tell the user.

mod attempts;
mod cluster;
mod event;
mod explain;
mod job;
mod lease;
mod link;
mod micro_batch;
mod presence;
mod session;
mod shared_folders;
mod staging;

pub use cluster::{Cluster, ClusterOptions, SchedulerAddress};
pub use event::{Event, Observer};
pub use lease::{Abandoned, Lease};
pub use link::Link;
pub use micro_batch::{MicroBatch, WriteId};
pub use session::{Session, SessionOptions};
