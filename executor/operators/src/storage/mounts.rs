//! Names such as `dbfs:/mnt/raw` that stand for a real location.

use std::sync::OnceLock;

use datafusion::{common::plan_err, error::Result};

use super::{Location, split_scheme};

static MOUNTS: OnceLock<Mounts> = OnceLock::new();

/// Each prefix, in the spelling of [`names`], with the location that it stands for.
#[derive(Debug, Default)]
pub struct Mounts(Vec<(Vec<String>, Location)>);

impl Mounts {
    /// `prefix` is a URI or an absolute path. `location` is not itself looked up among the mounts.
    pub fn add(&mut self, prefix: &str, location: &str) -> Result<()> {
        let Some(names) = names(prefix) else {
            return plan_err!("what is mounted must start with `/` or with a scheme like `dbfs:/`");
        };
        if self.0.iter().any(|(known, _)| *known == names) {
            return plan_err!("`{prefix}` is mounted twice");
        }
        if location.is_empty() {
            return plan_err!("`{prefix}` is mounted on an empty location");
        }
        self.0.push((names, Location::parse_unmounted(location)?));
        Ok(())
    }

    /// Makes these the mounts of the process. Only the first call counts. Executors need none,
    /// because plans hold real locations.
    pub fn install(self) {
        _ = MOUNTS.set(self);
    }

    fn resolve(&self, text: &str) -> Option<Result<Location>> {
        let names = names(text)?;
        let matching = self.0.iter().filter(|(prefix, _)| names.starts_with(prefix));
        let (prefix, location) = matching.max_by_key(|(prefix, _)| prefix.len())?;
        Some(location.join(&names[prefix.len()..].join("/")))
    }
}

/// What `text` stands for, if it lies under a mount.
pub(super) fn resolve(text: &str) -> Option<Result<Location>> {
    MOUNTS.get()?.resolve(text)
}

/// The scheme, and then the names between slashes. A relative path has none.
fn names(text: &str) -> Option<Vec<String>> {
    let (scheme, path) = match text.strip_suffix(':').filter(|scheme| !scheme.contains('/')) {
        Some(scheme) => (scheme, ""),
        None => split_scheme(text).or(text.starts_with('/').then_some(("file", text)))?,
    };
    let names = super::segments(path).into_iter().map(str::to_owned);
    Some([super::canonical_scheme(scheme)].into_iter().chain(names).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_prefix_of_whole_names_wins() {
        let mut mounts = Mounts::default();
        mounts.add("dbfs:", "s3://root/dbfs").unwrap();
        mounts.add("dbfs:/mnt/raw/", "gs://raw").unwrap();
        mounts.add("/Volumes/main", "/data").unwrap();
        let resolved = |text| mounts.resolve(text).map(|location| location.unwrap().to_string());
        assert_eq!(resolved("dbfs:///mnt/raw/a b/*.csv").unwrap(), "gs://raw/a b/*.csv");
        assert_eq!(resolved("DBFS:/mnt/rawer").unwrap(), "s3://root/dbfs/mnt/rawer");
        assert_eq!(resolved("file:///Volumes/main/t").unwrap(), "/data/t");
        assert_eq!(resolved("Volumes/main/t"), None);
        assert!(mounts.add("dbfs:/", "/again").is_err());
    }
}
