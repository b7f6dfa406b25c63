//! The files at a location: a file, a folder or a glob.

use std::sync::Arc;

use datafusion::{common::exec_datafusion_err, error::Result};
use futures::TryStreamExt;
use lhe_operators::storage::Location;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, path::Path};

use crate::{
    disk::{self, Entry},
    glob::{Glob, NamePattern, ancestor},
    options::FileOptions,
};

pub(crate) struct Listing {
    /// A folder above all the files.
    pub(crate) root: Location,
    /// In the order of their paths.
    pub(crate) files: Vec<Listed>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct Listed {
    pub(crate) meta: ObjectMeta,
    /// How many folders lie between the file and the folder that the location names or matches.
    pub(crate) depth: usize,
}

/// `None` if nothing exists there.
pub(crate) async fn list(location: &Location, options: &FileOptions) -> Result<Option<Listing>> {
    let mut lister = Lister {
        store: location.store()?,
        is_local: location.is_local(),
        files: Vec::new(),
        warnings: Vec::new(),
    };
    let root = lister
        .location(location)
        .await
        .map_err(|error| exec_datafusion_err!("cannot list {location}: {}", error.message()))?;
    let Some(root) = root else { return Ok(None) };
    let Lister { mut files, warnings, .. } = lister;
    files.retain(|file| is_wanted(&file.meta, options));
    files.sort_by(|a, b| (&a.meta.location, a.depth).cmp(&(&b.meta.location, b.depth)));
    files.dedup_by(|a, b| a.meta.location == b.meta.location);
    Ok(Some(Listing { root, files, warnings }))
}

fn is_wanted(file: &ObjectMeta, options: &FileOptions) -> bool {
    let name = file.location.filename().unwrap_or_default();
    options.name_filter.as_ref().is_none_or(|filter| filter.matches(name))
        && options.modified_before.is_none_or(|before| file.last_modified < before)
        && options.modified_after.is_none_or(|after| file.last_modified > after)
}

/// Partition columns may start with an underscore.
fn is_hidden(name: &str) -> bool {
    (name.starts_with('_') && !name.contains('='))
        || name.starts_with('.')
        || name.ends_with("._COPYING_")
}

struct Lister {
    store: Arc<dyn ObjectStore>,
    is_local: bool,
    files: Vec<Listed>,
    warnings: Vec<String>,
}

impl Lister {
    /// Gives the root, unless nothing is there.
    async fn location(&mut self, location: &Location) -> Result<Option<Location>> {
        if let Some(glob) = Glob::parse(location)? {
            let mut matched = false;
            for levels in &glob.alternatives {
                matched |= self.glob(glob.root.path(), levels).await?;
            }
            if matched {
                return Ok(Some(glob.root));
            }
        }
        let path = location.path();
        let (file, is_folder) = if self.is_local {
            match disk::entry(path)? {
                Some(Entry::File(meta)) => (Some(meta), false),
                Some(Entry::Folder) => (None, self.folder(path).await?),
                None => (None, false),
            }
        } else {
            let file = match self.store.head(path).await {
                Err(object_store::Error::NotFound { .. }) => None,
                file => Some(file?),
            };
            // A store may keep an empty object in place of a folder.
            let may_be_folder = file.as_ref().is_none_or(|file| file.size == 0);
            (file, may_be_folder && self.folder(path).await?)
        };
        match file {
            _ if is_folder => Ok(Some(location.clone())),
            Some(meta) => {
                self.files.push(Listed { meta, depth: 0 });
                ancestor(location, 1).map(Some)
            }
            None => Ok(None),
        }
    }

    /// Tells whether anything matched.
    async fn glob(&mut self, root: &Path, levels: &[NamePattern]) -> Result<bool> {
        let (mut folders, mut matched) = (vec![root.clone()], false);
        for (level, pattern) in levels.iter().enumerate() {
            let mut is_match = |name: &str| {
                pattern.matches(name) && (!is_hidden(name) || is_hidden(pattern.text()))
            };
            for folder in std::mem::take(&mut folders) {
                let entries = match self.is_local {
                    true => disk::entries(&folder, &mut is_match)?,
                    false => self.store.list_with_delimiter(Some(&folder)).await?,
                };
                let matches = |path: &Path| is_match(path.filename().unwrap_or_default());
                folders.extend(entries.common_prefixes.into_iter().filter(matches));
                if level + 1 == levels.len() {
                    for meta in entries.objects.into_iter().filter(|meta| matches(&meta.location)) {
                        self.files.push(Listed { meta, depth: 0 });
                        matched = true;
                    }
                }
            }
        }
        for folder in &folders {
            self.folder(folder).await?;
        }
        Ok(matched || !folders.is_empty())
    }

    /// Takes the files at any depth. Tells whether the folder exists.
    async fn folder(&mut self, folder: &Path) -> Result<bool> {
        if self.is_local {
            let mut pending = vec![(folder.clone(), 0)];
            while let Some((folder, depth)) = pending.pop() {
                let entries = disk::entries(&folder, &mut |name| self.is_visible(name))?;
                self.files.extend(entries.objects.into_iter().map(|meta| Listed { meta, depth }));
                pending.extend(entries.common_prefixes.into_iter().map(|below| (below, depth + 1)));
            }
            return Ok(true);
        }
        let (mut entries, mut found) = (self.store.list(Some(folder)), false);
        while let Some(meta) = entries.try_next().await? {
            found = true;
            let below = meta.location.as_ref().get(folder.as_ref().len()..).unwrap_or_default();
            let mut names = below.trim_start_matches('/').split('/');
            let depth = names.clone().count() - 1;
            // An empty object has no rows, and often stands for a folder.
            if meta.size > 0 && names.all(|name| self.is_visible(name)) {
                self.files.push(Listed { meta, depth });
            }
        }
        Ok(found)
    }

    /// Warns of the hidden folders that say which of the files count.
    fn is_visible(&mut self, name: &str) -> bool {
        let warning = match name {
            "_delta_log" => {
                "the folder holds a Delta table, whose removed files are read as well; set \
                 `data_format` to delta"
            }
            "_spark_metadata" => {
                "a Spark stream wrote the folder, and files that it never committed are read as well"
            }
            _ => return !is_hidden(name),
        };
        if !self.warnings.iter().any(|given| given == warning) {
            self.warnings.push(warning.into());
        }
        false
    }
}
