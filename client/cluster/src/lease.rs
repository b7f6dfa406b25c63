//! Tells the working folder of a run that is alive from one that a killed run has left.
//!
//! The owner keeps rewriting the file `lease`, which names its process. On the owner's machine that
//! says at once whether it is alive; elsewhere, the file's age does. Age can mislead, so whoever
//! cleans up first removes the file `permit`, which is never written again, and an owner checks
//! for it before it relies on its files.

use std::{fs, os::unix::fs::MetadataExt, sync::LazyLock, time::Duration};

use chrono::{DateTime, Utc};
use datafusion::{common::exec_err, error::Result};
use lhe_operators::{storage::Location, write::PERMIT};
use object_store::{PutMode, PutPayload};
use serde::{Deserialize, Serialize};
use tokio::{sync::oneshot, task::JoinHandle, time::timeout};

use crate::Session;

const LEASE: &str = "lease";
const FORMAT_VERSION: u32 = 1;
const RENEWAL: Duration = Duration::from_secs(30);

static THIS_PROCESS: LazyLock<Option<Process>> = LazyLock::new(Process::this);

/// Renews itself until it is dropped or ended. Its files go with the folder.
pub struct Lease {
    folder: Location,
    stop: oneshot::Sender<()>,
    renewal: JoinHandle<()>,
}

/// What is known of a run that has left its folder.
#[derive(Clone, Copy, Debug)]
pub struct Abandoned {
    /// Whether its process is known to have ended. Otherwise it may only be paused or cut off.
    pub is_certain: bool,
    pub silent_for: Duration,
}

#[derive(Serialize, Deserialize)]
struct Content {
    format_version: u32,
    process: Option<Process>,
}

impl Lease {
    /// How long a lease lasts without being renewed.
    pub const EXPIRY: Duration = Duration::from_secs(10 * 60);

    pub async fn take(session: &Session, folder: &Location) -> Result<Self> {
        let content = Content { format_version: FORMAT_VERSION, process: THIS_PROCESS.clone() };
        let (file, content) = (folder.join(LEASE)?, serde_json::json!(content).to_string());
        file.write(content.clone()).await?;
        let permit = folder.join(PERMIT)?;
        permit.write("").await?;
        if !permit.is_local() && ignores_conditions(&permit).await? {
            session.warn(format!(
                "{} ignores conditional puts, so runs that commit to one table at the same time \
                 can lose each other's rows; upgrade the server, or run one load at a time",
                folder.sibling("")?
            ));
        }
        let (stop, mut stopped) = oneshot::channel();
        let renewal = tokio::spawn(async move {
            while timeout(RENEWAL, &mut stopped).await.is_err() {
                // Many may fail before the lease expires, and the permit guards against the rest.
                _ = file.write(content.clone()).await;
            }
        });
        Ok(Self { folder: folder.clone(), stop, renewal })
    }

    /// Fails if another run has begun to clean up the folder.
    pub async fn ensure_held(&self) -> Result<()> {
        if self.folder.join(PERMIT)?.head().await?.is_some() {
            return Ok(());
        }
        exec_err!(
            "{} was removed, as happens when a run gives no sign of life for {} minutes. Nothing \
             was changed; run again",
            self.folder,
            Self::EXPIRY.as_secs() / 60
        )
    }

    /// Waits for a renewal that is under way, which would bring back a removed folder.
    pub async fn end(self) {
        drop(self.stop);
        _ = self.renewal.await;
    }

    /// Keeps the owner of `folder`, and its tasks, from going on.
    pub async fn revoke(folder: &Location) -> Result<()> {
        folder.join(PERMIT)?.delete().await
    }

    /// When the owner of `folder` took its lease, by the storage's clock, unless it is revoked.
    pub async fn taken_at(folder: &Location) -> Result<Option<DateTime<Utc>>> {
        Ok(folder.join(PERMIT)?.head().await?.map(|permit| permit.last_modified))
    }

    /// `None` if the owner of `folder` may still be at work, or the folder is gone.
    pub async fn abandoned(folder: &Location) -> Result<Option<Abandoned>> {
        let file = folder.join(LEASE)?;
        let (owner, last_sign) = match (file.read().await?, file.head().await?) {
            (Some(content), Some(file)) => {
                let content = serde_json::from_slice::<Content>(&content).ok();
                if content.as_ref().is_some_and(|it| it.format_version > FORMAT_VERSION) {
                    return exec_err!("{folder} was written by a newer lhe; upgrade lhe");
                }
                (content.and_then(|content| content.process), Some(file.last_modified))
            }
            // It is being made or removed, or a task has written to it after its removal.
            _ => (None, last_change(folder).await?),
        };
        let Some(last_sign) = last_sign else { return Ok(None) };
        let silent_for = (Utc::now() - last_sign).to_std().unwrap_or_default();
        let is_running = owner.and_then(|owner| owner.is_running());
        let is_abandoned = is_running.map_or(silent_for > Self::EXPIRY, |is_running| !is_running);
        Ok(is_abandoned.then_some(Abandoned { is_certain: is_running.is_some(), silent_for }))
    }
}

/// Whether the store replaces `existing` when asked to write it only if it is absent.
async fn ignores_conditions(existing: &Location) -> Result<bool> {
    let store = existing.store()?;
    Ok(store.put_opts(existing.path(), PutPayload::new(), PutMode::Create.into()).await.is_ok())
}

async fn last_change(folder: &Location) -> Result<Option<DateTime<Utc>>> {
    let Some(path) = folder.local_path() else {
        return Ok(folder.list().await?.iter().map(|file| file.last_modified).max());
    };
    Ok(fs::metadata(path).and_then(|folder| folder.modified()).ok().map(Into::into))
}

/// A process on Linux.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Process {
    /// Equal for processes that see each other under the same ids.
    neighbourhood: String,
    id: u32,
    /// In clock ticks since boot. It tells apart processes that had the same id.
    started: u64,
}

impl Process {
    fn this() -> Option<Self> {
        let kernel = |name| fs::read_to_string(format!("/proc/sys/kernel/{name}")).ok();
        let neighbourhood = format!(
            "{} {} {} {}",
            kernel("hostname")?.trim(),
            kernel("random/boot_id")?.trim(),
            fs::read_link("/proc/self/ns/pid").ok()?.display(),
            // The processes of other users may be hidden.
            fs::metadata("/proc/self").ok()?.uid(),
        );
        let id = fs::read_link("/proc/self").ok()?.to_str()?.parse().ok()?;
        let (_, started) = state(&fs::read_to_string("/proc/self/stat").ok()?)?;
        Some(Self { neighbourhood, id, started })
    }

    /// `None` if that cannot be seen from here. This process may have dropped a lease of its own.
    fn is_running(&self) -> Option<bool> {
        THIS_PROCESS.as_ref().filter(|it| it.neighbourhood == self.neighbourhood && *it != self)?;
        match fs::read_to_string(format!("/proc/{}/stat", self.id)) {
            Ok(stat) => {
                state(&stat).map(|(has_ended, started)| !has_ended && started == self.started)
            }
            Err(error) => (error.kind() == std::io::ErrorKind::NotFound).then_some(false),
        }
    }
}

/// Whether a process has ended and only waits to be reaped, and when it started.
fn state(stat: &str) -> Option<(bool, u64)> {
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    let has_ended = matches!(fields.next()?, "Z" | "X");
    Some((has_ended, fields.nth(18)?.parse().ok()?))
}
