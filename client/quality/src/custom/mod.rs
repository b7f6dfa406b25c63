//! Expectations and SparkDQ checks that users define: in YAML files with SQL ([`load`]), or in Rust ([`CustomCheck`]).
//!
//! Both become ordinary entries of the [`Registry`]. SQL is compiled on the client into functions that
//! every executor has, so a file needs no change to the cluster.

mod definition;
mod example;
mod in_rust;
mod parameter;
mod rule;
mod template;
mod trial;
mod value;

use std::collections::HashSet;

use datafusion::{common::plan_err, error::Result};
use futures::TryStreamExt;
use lhe_acon::{Node, Placed, Problems, Value, parse_document};
use lhe_operators::{failure::message, storage::Location};
use object_store::ObjectStoreExt;

pub use definition::Definition;
pub use example::Example;
pub use in_rust::CustomCheck;

use crate::{Registry, document};

/// Registers the expectations in some files and folders. A file that is named twice is read once.
pub async fn load(
    sources: &[Placed<String>],
    registry: &mut Registry,
    problems: &mut Problems,
) -> Vec<Definition> {
    let (mut seen, mut definitions) = (HashSet::new(), Vec::new());
    for source in sources {
        let files = read(source).await.unwrap_or_else(|error| {
            let text =
                format!("cannot read the expectations in {}: {}", source.value, message(&error));
            problems.error(&source.place, text);
            Vec::new()
        });
        for file in files.into_iter().filter(|file| seen.insert(file.location.url().clone())) {
            let root = parse_document(&file.name, &file.bytes, problems);
            let nodes = root.as_ref().map_or(&[][..], one_or_many);
            definitions.extend(
                nodes.iter().filter_map(|node| Definition::register(node, registry, problems)),
            );
        }
    }
    definitions
}

fn one_or_many(node: &Node) -> &[Node] {
    match &node.value {
        Value::List(items) => items,
        _ => std::slice::from_ref(node),
    }
}

struct File {
    /// As the user would write it.
    name: String,
    location: Location,
    bytes: Vec<u8>,
}

async fn read(source: &str) -> Result<Vec<File>> {
    let root = Location::parse(source)?;
    let store = root.store()?;
    let (objects, is_folder) = match store.head(root.path()).await {
        Ok(object) => (vec![object], false),
        Err(object_store::Error::NotFound { .. }) => {
            let mut objects: Vec<_> = store.list(Some(root.path())).try_collect().await?;
            objects.retain(|object| {
                let ending = object.location.extension().map(str::to_ascii_lowercase);
                matches!(ending.as_deref(), Some("yaml" | "yml" | "json"))
            });
            objects.sort_by(|a, b| a.location.cmp(&b.location));
            (objects, true)
        }
        Err(error) => return Err(error.into()),
    };
    if objects.is_empty() {
        return plan_err!("it is neither a file nor a folder with .yaml, .yml or .json files");
    }
    let mut files = Vec::new();
    for object in objects {
        let below = object
            .location
            .as_ref()
            .strip_prefix(root.path().as_ref())
            .unwrap_or_default()
            .trim_start_matches('/');
        // Mounted configuration keeps its older copies in hidden folders.
        if below.split('/').any(|part| part.starts_with('.')) {
            continue;
        }
        let (name, location) = match is_folder {
            true => (format!("{}/{below}", source.trim_end_matches('/')), root.join(below)?),
            false => (source.to_owned(), root.clone()),
        };
        files.push(File { name, bytes: document::bytes_at(&location).await?, location });
    }
    Ok(files)
}
