//! Wire format of lhe's plan nodes, generated from `lhe/v1/*.proto`.
//!
//! Plans are never stored, but a client and a cluster may be upgraded at different times: give new
//! fields new numbers and never reuse one.

#![allow(clippy::large_enum_variant)]

include!(concat!(env!("OUT_DIR"), "/lhe.v1.rs"));
