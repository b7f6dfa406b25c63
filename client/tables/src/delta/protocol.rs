//! Which table features lhe honours, and the lowest protocol that has those of a table.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub(super) const COLUMN_MAPPING: &str = "columnMapping";

/// Features that came with a writer version instead of a name, with that version.
const NUMBERED: [(&str, u32); 7] = [
    ("appendOnly", 2),
    ("invariants", 2),
    ("checkConstraints", 3),
    ("changeDataFeed", 4),
    ("generatedColumns", 4),
    (COLUMN_MAPPING, 5),
    ("identityColumns", 6),
];

/// The features of readers that are honoured. A variant column is refused as a type.
const READABLE: [&str; 7] = [
    COLUMN_MAPPING,
    "deletionVectors",
    "timestampNtz",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
];

pub(super) const MAPPING_READER: u32 = 2;
const NAMED_READER: u32 = 3;
const NAMED_WRITER: u32 = 7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Protocol {
    pub(crate) min_reader_version: u32,
    pub(crate) min_writer_version: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    reader_features: Option<BTreeSet<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    writer_features: Option<BTreeSet<String>>,
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            min_reader_version: 1,
            min_writer_version: 2,
            reader_features: None,
            writer_features: None,
        }
    }
}

impl Protocol {
    /// Every feature that the table may use, named or implied by its version.
    pub(crate) fn features(&self) -> BTreeSet<String> {
        self.writer_features.clone().unwrap_or_else(|| {
            let implied = NUMBERED.iter().filter(|(_, since)| *since <= self.min_writer_version);
            implied.map(|(name, _)| (*name).to_owned()).collect()
        })
    }

    /// What keeps lhe from reading the table, if anything does.
    pub(super) fn unreadable(&self) -> Option<String> {
        if self.min_reader_version > NAMED_READER {
            return Some(format!("reader version {}", self.min_reader_version));
        }
        let mut features = self.reader_features.iter().flatten();
        features.find(|name| !READABLE.contains(&name.as_str())).cloned()
    }

    /// What keeps lhe from changing the table, whichever features its columns use.
    pub(super) fn unwritable(&self) -> Option<String> {
        if self.min_writer_version > NAMED_WRITER {
            return Some(format!("writer version {}", self.min_writer_version));
        }
        let honoured = |name: &str| READABLE.contains(&name) || since(name).is_some();
        self.features().into_iter().find(|name| !honoured(name))
    }

    /// Raises the protocol as little as will let the table use `feature`.
    pub(super) fn require(&mut self, feature: &str) {
        let mut features = self.features();
        if feature == COLUMN_MAPPING {
            self.min_reader_version = self.min_reader_version.max(MAPPING_READER);
            self.reader_features.iter_mut().for_each(|named| _ = named.insert(feature.to_owned()));
        }
        if !features.insert(feature.to_owned()) {
            return;
        }
        match since(feature) {
            Some(version) if self.writer_features.is_none() => self.min_writer_version = version,
            Some(_) => self.writer_features = Some(features),
            None => {
                self.raise_to(NAMED_READER, NAMED_WRITER);
                self.reader_features.get_or_insert_default().insert(feature.to_owned());
                self.writer_features = Some(features);
            }
        }
    }

    /// Raises the versions, and names the features that the old ones implied where that is needed.
    pub(super) fn raise_to(&mut self, reader: u32, writer: u32) {
        let features = self.features();
        if reader >= NAMED_READER && self.reader_features.is_none() {
            let mapping = features.iter().filter(|name| *name == COLUMN_MAPPING);
            self.reader_features = Some(mapping.cloned().collect());
        }
        let writer = if reader >= NAMED_READER { NAMED_WRITER } else { writer };
        if writer >= NAMED_WRITER {
            self.writer_features = Some(features);
        }
        self.min_reader_version = self.min_reader_version.max(reader);
        self.min_writer_version = self.min_writer_version.max(writer);
    }
}

fn since(feature: &str) -> Option<u32> {
    NUMBERED.iter().find(|(name, _)| *name == feature).map(|(_, version)| *version)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn rises_no_further_than_needed_and_keeps_what_it_implied() {
        let mut protocol = Protocol::default();
        protocol.require("checkConstraints");
        assert_eq!(json!(protocol), json!({"minReaderVersion": 1, "minWriterVersion": 3}));
        protocol.require("timestampNtz");
        let named = json!({
            "minReaderVersion": 3,
            "minWriterVersion": 7,
            "readerFeatures": ["timestampNtz"],
            "writerFeatures": ["appendOnly", "checkConstraints", "invariants", "timestampNtz"],
        });
        assert_eq!(json!(protocol), named);
        assert_eq!(protocol.unwritable(), None);
    }
}
