//! Wire format of lhe's plan nodes, generated from `lhe/v1/*.proto`.
//!
//! Plans are never stored, but a client and a cluster may be upgraded at different times. A field
//! that one side lacks reads as zero on the other, so any change here needs a new version of the
//! workspace: programs of different versions refuse each other.

#![allow(clippy::large_enum_variant)]

include!(concat!(env!("OUT_DIR"), "/lhe.v1.rs"));
