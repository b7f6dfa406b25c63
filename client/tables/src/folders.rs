//! Folders, whether real ones on a disk or prefixes in an object store.
//!
//! An *entry* is what can be moved or removed in one step: a file or a whole folder on a disk, an
//! object elsewhere. On a disk, links are entries like any other and are never followed.

use std::{
    collections::BTreeSet,
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use datafusion::{
    common::exec_datafusion_err,
    error::{DataFusionError, Result},
};
use futures::{StreamExt, TryStreamExt};
use lhe_operators::storage::Location;
use object_store::ObjectStoreExt;

/// The folders that this process has made. The outputs of a run may share a new parent, which
/// whichever of them is the last to fail must remove.
static MADE: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Whether there is a file or a folder at `location`.
pub(crate) async fn exists(location: &Location) -> Result<bool> {
    if let Some(path) = location.local_path() {
        return path.try_exists().map_err(|error| failed("look at", location, error));
    }
    let store = location.store()?;
    match store.head(location.path()).await {
        Ok(_) => Ok(true),
        Err(object_store::Error::NotFound { .. }) => {
            Ok(store.list(Some(location.path())).try_next().await?.is_some())
        }
        Err(error) => Err(error.into()),
    }
}

/// The entries of `folder`, relative to it. A missing folder has none.
pub(crate) async fn entries(folder: &Location) -> Result<Vec<String>> {
    let Some(path) = folder.local_path() else {
        let objects: Vec<_> = folder.store()?.list(Some(folder.path())).try_collect().await?;
        let start = folder.path().as_ref().len();
        let relative = |path: &str| path.get(start..).unwrap_or(path).trim_matches('/').to_owned();
        return Ok(objects.iter().map(|object| relative(object.location.as_ref())).collect());
    };
    let name = |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into());
    match fs::read_dir(path).and_then(|entries| entries.map(name).collect()) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        names => names.map_err(|error| failed("list", folder, error)),
    }
}

/// Makes `folder` and its missing parents.
pub(crate) fn make(folder: &Location) -> Result<()> {
    let Some(path) = folder.local_path() else { return Ok(()) };
    make_path(&path).map_err(|error| failed("make the folder", folder, error))
}

fn make_path(path: &Path) -> io::Result<()> {
    let mut made = made();
    made.extend(path.ancestors().take_while(|folder| !folder.exists()).map(Path::to_owned));
    // Another run that has failed may remove a shared parent between two of the steps.
    fs::create_dir_all(path).or_else(|_| fs::create_dir_all(path))
}

pub(crate) async fn move_entry(from: &Location, to: &Location) -> Result<()> {
    let (Some(from_path), Some(to_path)) = (from.local_path(), to.local_path()) else {
        return Ok(from.store()?.rename(from.path(), to.path()).await?);
    };
    let moved = to_path.parent().map_or(Ok(()), make_path);
    moved.and_then(|()| fs::rename(from_path, &to_path)).map_err(|error| {
        unmake_empty(&to_path);
        failed(&format!("move {from} to"), to, error)
    })
}

/// Removes a folder with all that it holds, and then the empty parents that this process made.
pub(crate) async fn remove(folder: &Location) -> Result<()> {
    if folder.local_path().is_some() {
        return remove_local(folder);
    }
    let store = folder.store()?;
    let objects = store.list(Some(folder.path())).map_ok(|object| object.location).boxed();
    Ok(store.delete_stream(objects).try_for_each(|_| async { Ok(()) }).await?)
}

/// [`remove`] where nothing can be awaited. It does nothing in an object store.
pub(crate) fn remove_local(folder: &Location) -> Result<()> {
    let Some(path) = folder.local_path() else { return Ok(()) };
    // A task that is still running may add a file between the emptying and the removal.
    let attempts = std::iter::repeat_with(|| fs::remove_dir_all(&path));
    let is_racing = |outcome: &io::Result<()>| {
        outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::DirectoryNotEmpty)
    };
    let outcome = attempts.take(100).find(|outcome| !is_racing(outcome));
    unmake_empty(&path);
    match outcome.unwrap_or_else(|| Err(ErrorKind::DirectoryNotEmpty.into())) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(failed("remove", folder, error)),
        _ => Ok(()),
    }
}

/// Removes the parents of `entry` that this process made, as far as they are empty.
pub(crate) fn tidy_above(entry: &Location) {
    entry.local_path().iter().for_each(|path| unmake_empty(path));
}

fn unmake_empty(entry: &Path) {
    let mut made = made();
    made.remove(entry);
    for folder in entry.ancestors().skip(1) {
        if !made.contains(folder) || (fs::remove_dir(folder).is_err() && folder.exists()) {
            break;
        }
        made.remove(folder);
    }
}

fn made() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    MADE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn failed(verb: &str, location: &Location, error: io::Error) -> DataFusionError {
    exec_datafusion_err!("cannot {verb} {location}: {error}")
}
