//! No code. Cargo picks a dependency's features from the packages named on its command line, so
//! `cargo test -p lhe-sql` alone would rebuild DataFusion. Adding `-p lhe-pins` prevents that.
