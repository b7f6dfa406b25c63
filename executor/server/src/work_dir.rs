//! The folder of shuffle and spill files.

use std::{
    fs::{self, File, Permissions},
    io,
    os::unix::fs::PermissionsExt,
    path::Path,
};

use tempfile::TempDir;

const PREFIX: &str = "lhe-work-";

/// It is locked while its process lives, which tells a later one that an unlocked folder is litter.
pub(crate) struct WorkDir {
    folder: TempDir,
    _lock: File,
}

impl WorkDir {
    pub(crate) fn create(parent: &Path) -> io::Result<Self> {
        remove_abandoned(parent);
        Self::create_locked(parent).map_err(|error| {
            let parent = parent.display();
            io::Error::other(format!(
                "cannot make a work folder in {parent}: {error}; choose another with --work-dir"
            ))
        })
    }

    fn create_locked(parent: &Path) -> io::Result<Self> {
        fs::create_dir_all(parent)?;
        loop {
            let mut builder = tempfile::Builder::new();
            let folder = builder
                .prefix(PREFIX)
                .permissions(Permissions::from_mode(0o700))
                .tempdir_in(parent)?;
            let lock = File::open(folder.path());
            // Where locks are not supported, no other process gets one either.
            let _ = lock.as_ref().map(File::lock);
            // Another process may have taken it for abandoned before it was locked.
            if folder.path().exists() {
                return Ok(Self { folder, _lock: lock? });
            }
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }
}

fn remove_abandoned(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && let Ok(lock) = File::open(entry.path())
            && lock.try_lock().is_ok()
            && fs::remove_dir_all(entry.path()).is_ok()
        {
            tracing::info!("removed {}, which a killed process left", entry.path().display());
        }
    }
}
