//! Compiles the `.proto` files with protox, so that no `protoc` is needed.

use std::{error::Error, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=lhe");
    let mut files = fs::read_dir("lhe/v1")?
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<Vec<_>, _>>()?;
    files.sort();
    prost_build::Config::new().btree_map(["."]).compile_fds(protox::compile(files, ["."])?)?;
    Ok(())
}
