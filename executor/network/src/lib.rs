//! How the three programs reach each other: tokens, TLS, ports and messages.

mod credentials;
mod guard;
pub mod messages;
mod peer;
mod port;
mod probes;

pub use credentials::{CredentialFiles, Credentials};
pub use peer::{Fault, Peer};
pub use port::{Port, ServerOptions};
pub use probes::{metrics, probes};

/// The largest message between any two of our programs. File lists travel inside plans.
pub const MAX_MESSAGE_BYTES: usize = 256 << 20;

/// Plans name functions and operators, whose meaning may differ between any two versions.
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// `host:port`, with the brackets that an IPv6 address needs.
pub fn authority(host: &str, port: u16) -> String {
    if host.contains(':') && !host.starts_with('[') {
        format!("[{host}]:{port}")
    } else {
        format!("{host}:{port}")
    }
}
