//! Finds out which folders both the client and the executors see.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use arrow::array::AsArray;
use datafusion::error::Result;
use lhe_operators::{probe, storage::Location};
use tokio::{fs, sync::Mutex};

use crate::Session;

#[derive(Default)]
pub(crate) struct SharedFolders {
    probed: Mutex<HashMap<PathBuf, bool>>,
}

impl SharedFolders {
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
}

pub(crate) fn nearest_folder(path: &Path) -> Option<PathBuf> {
    path.ancestors().find(|folder| folder.is_dir()).map(Path::to_owned)
}
