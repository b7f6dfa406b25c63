//! The keys of Great Expectations' store. Here it holds only the Data Docs.

use lhe_acon::{Key, Kind, Node, Problems, Reader};

const UNUSED: &str = "Accepted; lhe keeps no such store.";

pub(crate) const KEYS: &[Key] = &[
    Key::with_default(
        "store_backend",
        Kind::OneOf(&["s3", "file_system"]),
        "s3",
        "Whether the store is `bucket` or `local_fs_root_dir`, if both are set.",
    ),
    Key::optional(
        "local_fs_root_dir",
        Kind::Text,
        "The store's folder. Data Docs are written inside it.",
    ),
    Key::optional("bucket", Kind::Text, "The store's S3 bucket."),
    Key::with_default(
        "data_docs_prefix",
        Kind::Text,
        "dq/data_docs/site/",
        "The folder of the Data Docs inside the store.",
    ),
    Key::optional("expectations_store_prefix", Kind::Text, UNUSED),
    Key::optional("validations_store_prefix", Kind::Text, UNUSED),
    Key::optional("checkpoint_store_prefix", Kind::Text, UNUSED),
];

/// Where the Data Docs go, if anywhere, and the spec's other settings.
pub(crate) fn take_keys(settings: &Node, problems: &mut Problems) -> (Option<String>, Node) {
    let [ours, others] = settings.split_off(KEYS);
    let mut reader = Reader::new(&ours, "a DQ spec", KEYS, problems);
    let is_local =
        reader.choose("store_backend", &[("s3", false), ("file_system", true)]) == Some(true);
    let mut text = |key| reader.get::<String>(key).filter(|text| !text.is_empty());
    let (folder, bucket) = (text("local_fs_root_dir"), text("bucket").filter(|_| !is_local));
    let bucket =
        bucket.map(|name| if name.contains("://") { name } else { format!("s3://{name}") });
    let prefix = text("data_docs_prefix").unwrap_or_default();
    let site = bucket
        .or(folder)
        .map(|store| format!("{}/{}", store.trim_end_matches('/'), prefix.trim_matches('/')));
    if site.is_none() {
        reader.without_effect(&["data_docs_prefix"], "without `local_fs_root_dir` or `bucket`");
    }
    (site, others)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_backend_picks_the_store() {
        let site = |settings| {
            take_keys(&Node::from_json(&settings, &Default::default()), &mut Problems::default()).0
        };
        assert_eq!(site(json!({"store_backend": "file_system", "bucket": "b"})), None);
        assert_eq!(
            site(json!({"bucket": "b", "local_fs_root_dir": "here"})).unwrap(),
            "s3://b/dq/data_docs/site"
        );
        assert_eq!(
            site(json!({"local_fs_root_dir": "here/", "data_docs_prefix": "/docs/"})).unwrap(),
            "here/docs"
        );
        let both =
            json!({"store_backend": "file_system", "bucket": "b", "local_fs_root_dir": "here"});
        assert_eq!(site(both).unwrap(), "here/dq/data_docs/site");
    }
}
