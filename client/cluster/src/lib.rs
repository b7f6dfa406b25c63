//! Submits plans to a Ballista cluster, remote or inside the process.
