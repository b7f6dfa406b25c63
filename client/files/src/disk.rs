//! Listing on a local disk.
//!
//! `object_store` passes over names such as `part#1` and over broken links without a word, and
//! enters folders that are hidden.

use std::{fs, io, path::PathBuf};

use datafusion::{common::exec_err, error::Result};
use object_store::{ListResult, ObjectMeta, path::Path};

pub(crate) enum Entry {
    File(ObjectMeta),
    Folder,
}

fn on_disk(path: &Path) -> PathBuf {
    format!("/{path}").into()
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// What is at a path, after links.
pub(crate) fn entry(path: &Path) -> Result<Option<Entry>> {
    match fs::metadata(on_disk(path)) {
        Ok(metadata) if metadata.is_dir() => Ok(Some(Entry::Folder)),
        Ok(metadata) if metadata.is_file() => Ok(Some(Entry::File(ObjectMeta {
            location: path.clone(),
            last_modified: metadata.modified()?.into(),
            size: metadata.len(),
            e_tag: None,
            version: None,
        }))),
        Ok(_) => exec_err!("/{path} is a pipe or a device; save its data to a file"),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) => exec_err!("/{path}: {error}"),
    }
}

/// The files and folders in a folder whose names are wanted.
pub(crate) fn entries(
    folder: &Path,
    is_wanted: &mut dyn FnMut(&str) -> bool,
) -> Result<ListResult> {
    let mut found = ListResult { common_prefixes: Vec::new(), objects: Vec::new() };
    let children = match fs::read_dir(on_disk(folder)) {
        Ok(children) => children,
        Err(error) if is_absent(&error) => return Ok(found),
        Err(error) => return exec_err!("/{folder}: {error}"),
    };
    for child in children {
        let child = child?;
        if !is_wanted(&child.file_name().to_string_lossy()) {
            continue;
        }
        let Some(path) = child.path().to_str().and_then(|path| Path::parse(path).ok()) else {
            return exec_err!("{:?} has a name that is not plain UTF-8; rename it", child.path());
        };
        match entry(&path)? {
            Some(Entry::File(meta)) => found.objects.push(meta),
            Some(Entry::Folder) => found.common_prefixes.push(path),
            None if child.file_type()?.is_symlink() => {
                return exec_err!("/{path} is a link to nothing; mend or remove it");
            }
            // It was removed just now.
            None => {}
        }
    }
    Ok(found)
}
