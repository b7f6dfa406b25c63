//! The scheduler server.
