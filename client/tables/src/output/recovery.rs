//! Cleans up after the writes of runs that were killed.

use std::{
    collections::HashSet,
    time::{Duration, Instant},
};

use chrono::{DateTime, TimeDelta, Utc};
use datafusion::{common::exec_err, error::Result};
use lhe_cluster::{Abandoned, Lease, Session};
use lhe_operators::{failure, storage::Location};

use super::{
    journal::{Journal, Placed},
    pending::{PENDING, Site},
    swap::Verdict,
};
use crate::{delta::Table, folders, sequence::back_off};

/// For how long a run that fell silent in the middle of a Delta commit might still land it.
const LONGEST_PAUSE: Duration = Duration::from_secs(12 * 3600);

/// After this long, the user is told what the run is waiting for.
const SHORT_WAIT: Duration = Duration::from_secs(5);

/// Removes what killed runs have left in `target`, and leaves no swap of plain files half-way.
pub async fn recover(session: &Session, target: &Location) -> Result<()> {
    if session.is_explaining() {
        return Ok(());
    }
    let mut has_swept = false;
    for site in sites(target).await? {
        settle_swap(session, &site).await?;
        match sweep(&site).await {
            Ok(is_gone) => has_swept |= is_gone,
            Err(error) => session.warn(format!(
                "cannot remove {}, which another run has left: {}",
                site.folder,
                failure::message(&error)
            )),
        }
    }
    if has_swept {
        // The killed run may have made it, and an empty folder counts as a target that exists.
        folders::remove_if_empty(target);
    }
    Ok(())
}

/// When the oldest write to `target` began that may still commit, by the storage's clock.
pub(crate) async fn oldest_write(target: &Location) -> Result<Option<DateTime<Utc>>> {
    let mut times = Vec::new();
    for site in sites(target).await? {
        times.extend(Lease::taken_at(&site.folder).await?);
    }
    Ok(times.into_iter().min())
}

async fn sites(target: &Location) -> Result<Vec<Site>> {
    let parent = target.join(PENDING)?;
    let site = |name: String| Ok(Site { target: target.clone(), folder: parent.join(&name)? });
    folders::subfolders(&parent).await?.into_iter().map(site).collect()
}

/// Waits for the owner to end its swap, or ends it for an owner that is gone.
async fn settle_swap(session: &Session, site: &Site) -> Result<()> {
    let (started, mut attempt, mut has_told) = (Instant::now(), 0, false);
    while let Some(Journal::Plain(swap)) = Journal::read(site).await? {
        if Lease::abandoned(&site.folder).await?.is_some() {
            Lease::revoke(&site.folder).await?;
            if let Some(verdict) = swap.conclude(site, Verdict::Undo).await? {
                let done = if verdict == Verdict::Finish { "finished" } else { "undone" };
                let target = &site.target;
                session.warn(format!("a write to {target} was left half-way, and is now {done}"));
            }
            site.clear(&[]).await?;
            folders::remove_if_empty(&site.target);
            return Ok(());
        }
        session.ensure_not_cancelled()?;
        if started.elapsed() > 2 * Lease::EXPIRY {
            return exec_err!(
                "another run is still replacing the files of {}; run again when it has ended",
                site.target
            );
        }
        if started.elapsed() > SHORT_WAIT && !std::mem::replace(&mut has_told, true) {
            session.note(format!(
                "waiting for another run's write to {}; if that run was killed, this takes {} minutes",
                site.target,
                Lease::EXPIRY.as_secs() / 60
            ));
        }
        attempt += 1;
        back_off(attempt).await;
    }
    Ok(())
}

/// Tells whether the folder was removed.
async fn sweep(site: &Site) -> Result<bool> {
    let Some(owner) = Lease::abandoned(&site.folder).await? else { return Ok(false) };
    // An owner writes its journal and then looks for its permit. With the opposite order here,
    // either it stops or its journal is seen.
    if Journal::read(site).await?.is_none() {
        Lease::revoke(&site.folder).await?;
    }
    match Journal::read(site).await? {
        None => site.clear(&[]).await?,
        Some(Journal::Plain(_)) => return Ok(false),
        Some(Journal::Delta { files }) if were_committed(site, &files, owner).await? => {
            site.clear(&files).await?;
        }
        Some(Journal::Delta { .. }) if may_yet_commit(site, owner) => return Ok(false),
        Some(Journal::Delta { files }) => {
            Lease::revoke(&site.folder).await?;
            site.withdraw(&files).await?;
            site.clear(&[]).await?;
        }
    }
    Ok(true)
}

/// A request to an object store can land after its sender has died.
fn may_yet_commit(site: &Site, owner: Abandoned) -> bool {
    match (owner.is_certain, site.target.is_local()) {
        (true, true) => false,
        (true, false) => owner.silent_for < Lease::EXPIRY,
        (false, _) => owner.silent_for < LONGEST_PAUSE,
    }
}

/// Whether any version of the table that can still be read needs one of `files`.
///
/// Such a file is in the latest version, or a later commit, which is still in the log, removed it.
async fn were_committed(site: &Site, files: &[Placed], owner: Abandoned) -> Result<bool> {
    let Some(table) = Table::find(&site.target).await? else { return Ok(false) };
    let names: HashSet<_> = files.iter().filter_map(|file| file.path.rsplit('/').next()).collect();
    let names_one = |text: &str| text.split(['/', '"']).any(|word| names.contains(word));
    if table.files().await?.iter().any(|file| names_one(&file.path)) {
        return Ok(true);
    }
    // With a day to spare, for clocks that differ.
    let silence = TimeDelta::from_std(owner.silent_for).unwrap_or_default();
    let since = Utc::now() - silence - TimeDelta::days(1);
    let commits = table.commits();
    for (version, _) in commits.versions().await?.into_iter().filter(|(_, at)| *at >= since) {
        if names_one(&String::from_utf8_lossy(&commits.read(version).await?.unwrap_or_default())) {
            return Ok(true);
        }
    }
    Ok(false)
}
