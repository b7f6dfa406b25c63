//! Folders that both the client and the executors use: finding out which are, and staging in them.

use std::{
    collections::HashMap,
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::atomic::{AtomicUsize, Ordering},
};

use arrow::array::AsArray;
use datafusion::error::Result;
use lhe_operators::{probe, storage::Location};
use tokio::{fs, sync::Mutex};

use crate::Session;

pub(crate) struct SharedFolders {
    staging: Location,
    /// The nearest folder above `staging` that was there before this run.
    staging_base: Option<PathBuf>,
    staged: AtomicUsize,
    probed: Mutex<HashMap<PathBuf, bool>>,
}

impl SharedFolders {
    pub(crate) fn new(staging: Location) -> Self {
        let staging_base = staging.local_path().and_then(|path| nearest_folder(&path));
        Self { staging, staging_base, staged: AtomicUsize::new(0), probed: Mutex::default() }
    }

    /// The same path can be another folder on another machine, so the client leaves a file in the
    /// nearest folder that exists and asks executors whether they see it.
    pub(crate) async fn is_shared(&self, session: &Session, location: &Location) -> Result<bool> {
        let Some(folder) = location.local_path().and_then(|path| nearest_folder(&path)) else {
            return Ok(true);
        };
        let mut probed = self.probed.lock().await;
        if let Some(known) = probed.get(&folder) {
            return Ok(*known);
        }
        let marker = folder.join(format!(".lhe-probe-{}", uuid::Uuid::now_v7()));
        let plan = probe::plan(Location::parse(&marker.to_string_lossy())?, session.parallelism())?;
        if fs::write(&marker, b"").await.is_err() {
            // The client's own write will fail too, and say why.
            return Ok(false);
        }
        let answers = session.inspect(&format!("probe {}", folder.display()), plan).await;
        fs::remove_file(&marker).await?;
        let shared = answers?.iter().all(|batch| batch.column(0).as_boolean().false_count() == 0);
        probed.insert(folder, shared);
        Ok(shared)
    }

    pub(crate) fn next_staging_folder(&self) -> Result<Location> {
        self.staging.join(&self.staged.fetch_add(1, Ordering::Relaxed).to_string())
    }

    pub(crate) async fn remove_staging(&self) -> Result<(), String> {
        let Some(path) = self.staging.local_path() else { return Ok(()) };
        match fs::remove_dir_all(&path).await {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(format!("cannot remove the staging folder {}: {error}", self.staging));
            }
            _ => {}
        }
        let made_for_it = |folder: &&Path| Some(*folder) != self.staging_base.as_deref();
        for folder in path.ancestors().skip(1).take_while(made_for_it) {
            // Fails where something else has been put there since, which is as it should be.
            let _ = fs::remove_dir(folder).await;
        }
        Ok(())
    }
}

fn nearest_folder(path: &Path) -> Option<PathBuf> {
    path.ancestors().find(|folder| folder.is_dir()).map(Path::to_owned)
}
