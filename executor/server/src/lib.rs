//! The executor server.
