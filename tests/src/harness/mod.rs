//! Runs the built programs in scratch folders and reads what they wrote. A failed check panics.

pub(crate) mod case;
pub(crate) mod certificates;
pub(crate) mod cluster;
pub(crate) mod data;
pub(crate) mod databases;
pub(crate) mod kafka;
pub(crate) mod random;
pub(crate) mod s3;
pub(crate) mod scratch;
pub(crate) mod services;

use std::path::{Path, PathBuf};

/// Asked at run time, because checkouts that share a build folder share this binary.
pub(crate) fn repository() -> PathBuf {
    let package = std::env::var_os("CARGO_MANIFEST_DIR").expect("run the tests through cargo");
    Path::new(&package).parent().unwrap().to_owned()
}

/// A program of the build that this test belongs to, or of the folder `LHE_TEST_BIN_DIR`.
pub(crate) fn program(name: &str) -> PathBuf {
    let own_build = || std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    let path =
        std::env::var_os("LHE_TEST_BIN_DIR").map_or_else(own_build, PathBuf::from).join(name);
    assert!(path.exists(), "{} is not built; run tests/run", path.display());
    path
}

/// Every file and folder below `root`, relative to it and sorted.
pub(crate) fn tree(root: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            let path = entry.path();
            found.push(path.strip_prefix(root).unwrap().to_owned());
            if path.is_dir() {
                folders.push(path);
            }
        }
    }
    found.sort();
    found
}
