//! What a write notes in its folder before it touches its target.

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{pending::Site, swap::Swap};

const FILE: &str = "journal";
const FORMAT_VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Journal {
    /// These files are about to be committed. The table's log says whether they were.
    Delta {
        files: Vec<Placed>,
    },
    Plain(Swap),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Placed {
    /// As its task named it, which is unique. The path ends with it.
    pub(super) name: String,
    /// Relative to the target.
    pub(super) path: String,
}

impl Journal {
    pub(super) async fn store(&self, site: &Site) -> Result<()> {
        let content = json!({"format_version": FORMAT_VERSION, "change": self});
        site.folder.join(FILE)?.write(content.to_string()).await
    }

    pub(super) async fn read(site: &Site) -> Result<Option<Self>> {
        let file = site.folder.join(FILE)?;
        let Some(content) = file.read().await? else { return Ok(None) };
        let damaged = |error| exec_datafusion_err!("{file} is damaged: {error}");
        let content: Value = serde_json::from_slice(&content).map_err(damaged)?;
        if content["format_version"].as_u64() != Some(FORMAT_VERSION) {
            return exec_err!("{file} was written by a newer lhe; upgrade lhe");
        }
        Self::deserialize(&content["change"]).map(Some).map_err(damaged)
    }

    pub(super) async fn delete(site: &Site) -> Result<()> {
        site.folder.join(FILE)?.delete().await
    }
}
