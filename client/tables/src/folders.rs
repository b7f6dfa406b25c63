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

use chrono::{DateTime, Utc};
use datafusion::{
    common::exec_datafusion_err,
    error::{DataFusionError, Result},
};
use futures::{StreamExt, TryStreamExt, stream::FuturesUnordered};
use lhe_operators::storage::Location;
use object_store::{ObjectMeta, ObjectStoreExt};

const COPIES_AT_ONCE: usize = 16;

/// The folders that this process has made. The outputs of a run may share a new parent, which
/// whichever of them is the last to fail must remove.
static MADE: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Whether there is a file or a folder at `location`.
pub(crate) async fn exists(location: &Location) -> Result<bool> {
    if let Some(path) = location.local_path() {
        return path.try_exists().map_err(|error| failed("look at", location, error));
    }
    let is_folder = location.store()?.list(Some(location.path())).try_next().await?.is_some();
    Ok(is_folder || location.head().await?.is_some())
}

/// Whether there is an entry on a disk, even if it is a link to nothing.
pub(crate) fn is_on_disk(entry: &Location) -> bool {
    entry.local_path().is_some_and(|path| path.symlink_metadata().is_ok())
}

/// The names of the folders in `folder`. A missing folder has none.
pub(crate) async fn subfolders(folder: &Location) -> Result<Vec<String>> {
    let Some(path) = folder.local_path() else {
        let found = folder.store()?.list_with_delimiter(Some(folder.path())).await?.common_prefixes;
        return Ok(found.iter().filter_map(|path| path.filename().map(str::to_owned)).collect());
    };
    let mut names = if path.is_dir() { entries(folder).await? } else { Vec::new() };
    names.retain(|name| path.join(name).is_dir());
    Ok(names)
}

/// The entries of `folder`, relative to it. A missing folder has none.
pub(crate) async fn entries(folder: &Location) -> Result<Vec<String>> {
    let Some(path) = folder.local_path() else {
        let names = folder.list().await?.into_iter().map(|object| relative(folder, &object));
        // Some tools keep an empty object for the folder itself.
        return Ok(names.filter(|name| !name.is_empty()).collect());
    };
    let name = |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into());
    match fs::read_dir(path).and_then(|entries| entries.map(name).collect()) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        names => names.map_err(|error| failed("list", folder, error)),
    }
}

pub(crate) struct Walked {
    /// Relative to where the walk began.
    pub(crate) path: String,
    pub(crate) size: u64,
    pub(crate) modified: DateTime<Utc>,
}

/// The files at any depth below `root`. Links, and names that are not UTF-8, are passed over.
pub(crate) async fn walk(root: &Location) -> Result<Vec<Walked>> {
    let Some(path) = root.local_path() else {
        let walked = |object: ObjectMeta| Walked {
            path: relative(root, &object),
            size: object.size,
            modified: object.last_modified,
        };
        return Ok(root.list().await?.into_iter().map(walked).collect());
    };
    let (mut files, mut folders) = (Vec::new(), vec![String::new()]);
    while let Some(folder) = folders.pop() {
        let mut add = |entry: io::Result<fs::DirEntry>| {
            let entry = entry?;
            let Ok(name) = entry.file_name().into_string() else { return Ok(()) };
            let (path, found) = (format!("{folder}{name}"), entry.metadata()?);
            if found.is_dir() {
                folders.push(path + "/");
            } else if found.is_file() {
                files.push(Walked { path, size: found.len(), modified: found.modified()?.into() });
            }
            Ok(())
        };
        let listed = fs::read_dir(path.join(&folder))
            .and_then(|mut entries| entries.try_for_each(|entry| unless_gone(add(entry))));
        unless_gone(listed).map_err(|error| failed("list", root, error))?;
    }
    Ok(files)
}

fn relative(folder: &Location, object: &ObjectMeta) -> String {
    let below = object.location.as_ref().get(folder.path().as_ref().len()..);
    below.unwrap_or_default().trim_matches('/').to_owned()
}

/// Another run may remove an entry at any time.
fn unless_gone(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => Ok(()),
        _ => Err(error),
    })
}

/// Makes `folder` and its missing parents.
pub(crate) fn make(folder: &Location) -> Result<()> {
    let Some(path) = folder.local_path() else { return Ok(()) };
    make_path(&path).map_err(|error| failed("make the folder", folder, error))
}

fn make_path(path: &Path) -> io::Result<()> {
    let mut made = made();
    made.extend(path.ancestors().take_while(|folder| !folder.exists()).map(Path::to_owned));
    against_removals(|| fs::create_dir_all(path))
}

/// Repeats `step` while other runs remove the empty folders that it has just made.
fn against_removals(step: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let is_racing = |outcome: &io::Result<()>| {
        let kind = outcome.as_ref().err().map(io::Error::kind);
        matches!(kind, Some(ErrorKind::NotFound | ErrorKind::AlreadyExists))
    };
    std::iter::repeat_with(&step).take(20).find(|outcome| !is_racing(outcome)).unwrap_or_else(step)
}

/// Moves entries on a disk, or has an object store copy them, each from a place to another.
pub(crate) async fn transfer(moves: Vec<(Location, Location)>) -> Result<()> {
    let (mut moves, mut running) = (moves.into_iter(), FuturesUnordered::new());
    let mut outcome = Ok(());
    loop {
        // After a failure the others are awaited, so that none lands when the caller has undone it.
        let room = if outcome.is_ok() { COPIES_AT_ONCE - running.len() } else { 0 };
        running.extend(moves.by_ref().take(room).map(|(from, to)| transfer_entry(from, to)));
        match running.next().await {
            Some(done) => outcome = outcome.and(done),
            None => return outcome,
        }
    }
}

async fn transfer_entry(from: Location, to: Location) -> Result<()> {
    let (Some(from_path), Some(to_path)) = (from.local_path(), to.local_path()) else {
        let copied = from.store()?.copy(from.path(), to.path()).await;
        return copied.map_err(|error| exec_datafusion_err!("cannot copy {from} to {to}: {error}"));
    };
    let step = || {
        to_path.parent().map_or(Ok(()), make_path)?;
        fs::rename(&from_path, &to_path)
    };
    against_removals(step).map_err(|error| {
        unmake_empty(&to_path);
        failed(&format!("move {from} to"), &to, error)
    })
}

/// Deletes those of `files`, which are relative to `root`, that exist, and the folders below `root`
/// that are empty without them.
pub(crate) async fn delete(root: &Location, files: impl Iterator<Item = &str>) -> Result<()> {
    let files: Vec<_> = files.map(|file| root.join(file)).collect::<Result<_>>()?;
    let Some(root) = root.local_path() else {
        return root.delete_all(files.iter().map(|file| file.path().clone()).collect()).await;
    };
    for (file, path) in files.iter().filter_map(|file| Some((file, file.local_path()?))) {
        unless_gone(fs::remove_file(&path)).map_err(|error| failed("delete", file, error))?;
        // This fails for a folder that still holds something.
        let above = path.ancestors().skip(1).take_while(|folder| *folder != root);
        above.for_each(|folder| _ = fs::remove_dir(folder));
    }
    Ok(())
}

/// Removes a folder with all that it holds, and then the empty parents that this process made.
pub async fn remove(folder: &Location) -> Result<()> {
    if folder.local_path().is_some() {
        return remove_local(folder);
    }
    folder.delete_all(folder.list().await?.into_iter().map(|file| file.location).collect()).await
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

/// Removes a folder on a disk if it is empty, and then the empty parents that this process made.
pub(crate) fn remove_if_empty(folder: &Location) {
    if let Some(path) = folder.local_path().filter(|path| fs::remove_dir(path).is_ok()) {
        unmake_empty(&path);
    }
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
