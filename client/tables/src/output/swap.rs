//! Puts plain files in a target in place of others, so that any run can finish or undo it.
//!
//! [`Swap::begin`] takes only steps that can be undone. Then one verdict is written, once, by the
//! owner or by whoever cleans up after it, and everybody follows that. Every step may be repeated.

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_operators::{failure, storage::Location};
use serde::{Deserialize, Serialize};

use super::{
    journal::{Journal, Placed},
    pending::Site,
};
use crate::{
    folders,
    sequence::{Claim, Sequence},
};

pub(super) const SUCCESS: &str = "_SUCCESS";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Swap {
    files: Vec<Placed>,
    /// Entries of the target.
    replaced: Vec<String>,
    /// Whether `_SUCCESS` is there, and is away while old and new files are mixed.
    hides_success: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Verdict {
    Finish,
    Undo,
}

impl Swap {
    pub(super) async fn new(
        target: &Location,
        files: Vec<Placed>,
        replaced: Vec<String>,
    ) -> Result<Self> {
        let hides_success = !replaced.is_empty() && target.join(SUCCESS)?.head().await?.is_some();
        Ok(Self { files, replaced, hides_success })
    }

    /// On a disk the old entries are moved aside. In an object store that would copy them, so they
    /// stay until the verdict.
    pub(super) async fn begin(&self, site: &Site) -> Result<()> {
        if self.hides_success {
            site.target.join(SUCCESS)?.delete().await?;
        }
        if site.target.is_local() {
            folders::transfer(self.moves_aside(site)?).await?;
        }
        site.bring(&self.files).await
    }

    /// Finishes or undoes the swap: as `wish` says, unless there is a verdict already. Gives the
    /// verdict, or `None` if another run has done all of this and removed the journal.
    pub(super) async fn conclude(&self, site: &Site, wish: Verdict) -> Result<Option<Verdict>> {
        let half_way = |state: &str, error| {
            let (target, cause) = (&site.target, failure::message(&error));
            exec_datafusion_err!(
                "a write to {target} is half-way, and the next run that uses it will {state}: {cause}"
            )
        };
        let verdict = decide(site, wish).await.map_err(|e| half_way("finish or undo it", e))?;
        match verdict {
            Some(Verdict::Finish) => {
                self.finish(site).await.map_err(|e| half_way("finish it", e))?
            }
            Some(Verdict::Undo) => self.undo(site).await.map_err(|e| half_way("undo it", e))?,
            None => {}
        }
        Ok(verdict)
    }

    async fn finish(&self, site: &Site) -> Result<()> {
        if !site.target.is_local() {
            folders::delete(&site.target, self.replaced.iter().map(String::as_str)).await?;
        }
        site.target.join(SUCCESS)?.write("").await
    }

    async fn undo(&self, site: &Site) -> Result<()> {
        site.withdraw(&self.files).await?;
        if site.target.is_local() {
            let moves = self.moves_aside(site)?.into_iter().map(|(place, aside)| (aside, place));
            folders::transfer(moves.filter(|(aside, _)| folders::is_on_disk(aside)).collect())
                .await?;
        }
        if self.hides_success {
            site.target.join(SUCCESS)?.write("").await?;
        }
        Ok(())
    }

    fn moves_aside(&self, site: &Site) -> Result<Vec<(Location, Location)>> {
        let aside = site.folder.join("replaced")?;
        let ends = |entry: &String| Ok((site.target.join(entry)?, aside.join(entry)?));
        self.replaced.iter().map(ends).collect()
    }
}

async fn decide(site: &Site, wish: Verdict) -> Result<Option<Verdict>> {
    let verdicts = Sequence::new(site.folder.store()?, site.folder.path().clone());
    let verdict = match verdicts.claim(0, &serde_json::json!(wish).to_string().into()).await {
        Claim::Won => wish,
        Claim::Lost(other) => match serde_json::from_slice(&other) {
            Ok(verdict) => verdict,
            Err(error) => return exec_err!("the verdict in {} is damaged: {error}", site.folder),
        },
        // A disk that is full must not keep the old files from coming back. Nobody can have
        // finished, since there is no verdict.
        Claim::Failed(_) if wish == Verdict::Undo && site.folder.is_local() => wish,
        Claim::Failed(error) | Claim::Unknown(error) => return Err(error.into()),
    };
    // The journal goes before the verdict, so without it this verdict may be a second one.
    Ok(Journal::read(site).await?.map(|_| verdict))
}
