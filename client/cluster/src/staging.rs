//! The folder in which a run stages data, and those that killed runs have left beside it.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use datafusion::error::Result;
use lhe_operators::{failure, storage::Location, write::discard_uploads};
use tokio::{fs, sync::Mutex};

use crate::{Lease, Session, shared_folders::nearest_folder};

/// The staging of a run, or of a part of one.
pub(crate) struct Staging {
    run: Arc<RunFolder>,
    folder: Location,
    subfolders: AtomicUsize,
}

struct RunFolder {
    /// Holds a folder for each run, named by its id.
    parent: Location,
    location: Location,
    /// The nearest folder above that was there before this run.
    base: Option<PathBuf>,
    /// Taken when the run first stages something.
    lease: Mutex<Option<Lease>>,
}

impl Staging {
    pub(crate) fn new(parent: Location, run_id: &str) -> Result<Self> {
        let location = parent.join(run_id)?;
        let base = location.local_path().and_then(|path| nearest_folder(&path));
        let run = RunFolder { parent, location: location.clone(), base, lease: Mutex::default() };
        Ok(Self { run: Arc::new(run), folder: location, subfolders: AtomicUsize::new(0) })
    }

    /// A folder inside this one that can be removed by itself.
    pub(crate) fn part(&self) -> Result<Self> {
        Ok(Self { run: self.run.clone(), folder: self.next_folder()?, subfolders: 0.into() })
    }

    /// A name that is not in use. Call [`Staging::hold`] before anything is written there.
    pub(crate) fn next_folder(&self) -> Result<Location> {
        self.folder.join(&self.subfolders.fetch_add(1, Ordering::Relaxed).to_string())
    }

    /// The room on the folder's disk. An object store has no limit.
    pub(crate) fn free_bytes(&self) -> Option<u64> {
        let disk = rustix::fs::statvfs(self.run.base.as_ref()?);
        Some(disk.map_or(0, |disk| disk.f_bavail.saturating_mul(disk.f_frsize)))
    }

    /// Marks the run's folder as in use. The first time, it removes those of killed runs.
    pub(crate) async fn hold(&self, session: &Session) -> Result<()> {
        let mut lease = self.run.lease.lock().await;
        if lease.is_none() {
            *lease = Some(Lease::take(session, &self.run.location).await?);
            if let Err(error) = sweep(&self.run.parent).await {
                let cause = failure::message(&error);
                session.warn(format!("cannot remove what a killed run has staged: {cause}"));
            }
        }
        Ok(())
    }

    pub(crate) async fn remove(&self) -> Result<(), String> {
        let is_whole_run = self.folder == self.run.location;
        let mut lease = self.run.lease.lock().await;
        let is_used = lease.is_some() && self.subfolders.load(Ordering::Relaxed) > 0;
        if let Some(lease) = lease.take_if(|_| is_whole_run) {
            lease.end().await;
        }
        if !is_used && !self.folder.is_local() {
            return Ok(());
        }
        remove_folder(&self.folder).await.map_err(|error| {
            let cause = failure::message(&error);
            format!("cannot remove the staging folder {}: {cause}", self.folder)
        })?;
        let Some(path) = self.folder.local_path().filter(|_| is_whole_run) else { return Ok(()) };
        let made_for_it = |folder: &&Path| Some(*folder) != self.run.base.as_deref();
        for folder in path.ancestors().skip(1).take_while(made_for_it) {
            // Fails where something else has been put there since, which is as it should be.
            let _ = fs::remove_dir(folder).await;
        }
        Ok(())
    }
}

async fn sweep(parent: &Location) -> Result<()> {
    for path in parent.store()?.list_with_delimiter(Some(parent.path())).await?.common_prefixes {
        // The user may keep other things there, so a folder must be named like a run and have had
        // a lease.
        let Some(run_id) = path.filename().filter(|name| uuid::Uuid::try_parse(name).is_ok())
        else {
            continue;
        };
        let folder = parent.join(run_id)?;
        if Lease::taken_at(&folder).await?.is_some() && Lease::abandoned(&folder).await?.is_some() {
            remove_folder(&folder).await?;
        }
    }
    Ok(())
}

async fn remove_folder(folder: &Location) -> Result<()> {
    let Some(path) = folder.local_path() else {
        discard_uploads(folder, folder, |_| false).await?;
        let objects = folder.list().await?;
        return folder.delete_all(objects.into_iter().map(|file| file.location).collect()).await;
    };
    match fs::remove_dir_all(&path).await {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}
