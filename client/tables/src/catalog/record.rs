//! What the catalog stores under one name, and how it changes under concurrent runs.
//!
//! Each name has a [`Sequence`] of records, of which the last counts. A change writes the next
//! number, and starts over if another run took that number first.

use std::collections::BTreeMap;

use arrow::datatypes::Schema;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_functions::types;
use lhe_operators::storage::Location;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    delta::Properties,
    sequence::{Claim, Sequence, back_off},
};

/// Raised when older programs would misread a record. New optional fields do not raise it.
const FORMAT_VERSION: u64 = 1;

const MAX_RACES: u32 = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Entry {
    Database {
        /// The URL under which its managed tables go, unless that is the warehouse.
        location: Option<String>,
        properties: Properties,
    },
    Table(TableEntry),
    View(ViewEntry),
}

/// The log of a Delta table has its schema, partitions and properties, so here they are empty.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct TableEntry {
    pub(crate) format: String,
    /// The URL of an external table. A managed one lies where its database says.
    pub(crate) location: Option<String>,
    /// `StructType` JSON.
    pub(crate) schema: Option<Value>,
    pub(crate) partitions: Vec<String>,
    pub(crate) options: BTreeMap<String, String>,
    pub(crate) properties: Properties,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ViewEntry {
    pub(crate) sql: String,
    /// The names that the view gives to the columns of its query.
    pub(crate) columns: Vec<String>,
    pub(crate) properties: Properties,
}

impl TableEntry {
    pub(crate) fn schema(&self) -> Result<Schema> {
        let json = self.schema.as_ref();
        let json =
            json.ok_or_else(|| exec_datafusion_err!("the catalog has no schema for the table"))?;
        types::normalize_schema(&types::schema_from_json(json)?)
    }
}

/// Decides, from what a name stands for now, what it is to stand for. It may be asked again.
pub(crate) type Update<'a> = &'a (dyn Fn(Option<Entry>) -> Result<Option<Entry>> + Sync);

pub(super) struct Record {
    folder: Location,
    versions: Sequence,
}

impl Record {
    pub(super) fn new(folder: Location) -> Result<Self> {
        Ok(Self { versions: Sequence::new(folder.store()?, folder.path().clone()), folder })
    }

    pub(super) async fn get(&self) -> Result<Option<Entry>> {
        Ok(self.latest().await?.1)
    }

    pub(super) async fn update(&self, update: Update<'_>) -> Result<()> {
        for race in 0..MAX_RACES {
            let (next, current) = self.latest().await?;
            let entry = update(current.clone())?;
            if entry == current {
                return Ok(());
            }
            let id = uuid::Uuid::new_v4();
            let record = json!({"format_version": FORMAT_VERSION, "id": id, "entry": entry});
            match self.versions.claim(next, &format!("{record:#}\n").into()).await {
                Claim::Won => return Ok(()),
                Claim::Lost(_) => back_off(race).await,
                Claim::Failed(error) | Claim::Unknown(error) => {
                    return exec_err!("cannot write the catalog at {}: {error}", self.folder);
                }
            }
        }
        exec_err!("cannot write the catalog at {}: other runs keep changing it", self.folder)
    }

    /// The number of the next record, and the entry of the last.
    async fn latest(&self) -> Result<(u64, Option<Entry>)> {
        let Some(&(version, _)) = self.versions.versions().await?.last() else {
            return Ok((0, None));
        };
        let damaged = |error: serde_json::Error| {
            exec_datafusion_err!(
                "record {version} of the catalog at {} is damaged: {error}",
                self.folder
            )
        };
        let content = self.versions.read(version).await?.unwrap_or_default();
        let record: Value = serde_json::from_slice(&content).map_err(damaged)?;
        if record["format_version"].as_u64() != Some(FORMAT_VERSION) {
            return exec_err!(
                "the catalog at {} has format version {}, and this lhe reads {FORMAT_VERSION}; upgrade lhe",
                self.folder,
                record["format_version"]
            );
        }
        Ok((version + 1, Option::deserialize(&record["entry"]).map_err(damaged)?))
    }
}
