//! Where data lives, and the object store that reaches it.

use std::{
    fmt,
    path::{Component, PathBuf},
    sync::Arc,
};

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use object_store::{ObjectStore, local::LocalFileSystem, path::Path};
use url::Url;

/// An absolute place in some storage: a file, or a folder without its closing slash.
///
/// It holds no credentials, so it may travel in plans and appear in messages.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    url: Url,
    path: Path,
}

impl Location {
    /// Reads what a user wrote: a path, relative to the working directory or not, or a URI. As in
    /// Spark, every character is literal: `%20` is not a space and `?` starts no query.
    pub fn parse(text: &str) -> Result<Self> {
        let path = match split_scheme(text) {
            None => text,
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file") => rest
                .strip_prefix("//localhost/")
                .map_or(rest, |path| &rest[rest.len() - path.len() - 1..]),
            Some((scheme, _)) => {
                return plan_err!(
                    "`{scheme}:` locations are not supported; use a path that the client and the \
                     executors share"
                );
            }
        };
        let absolute = std::path::absolute(path)
            .map_err(|error| plan_datafusion_err!("`{text}` is not a usable path: {error}"))?;
        let url = Url::from_file_path(without_dots(&absolute))
            .map_err(|()| plan_datafusion_err!("`{text}` is not a usable path"))?;
        Self::new(url)
    }

    /// The inverse of [`Location::url`], for locations that travel in plans or are stored.
    pub fn from_url(url: &str) -> Result<Self> {
        let parsed = Url::parse(url)
            .map_err(|error| plan_datafusion_err!("`{url}` is not a valid URL: {error}"))?;
        if parsed.scheme() != "file" {
            return plan_err!("`{}:` locations are not supported", parsed.scheme());
        }
        Self::new(parsed)
    }

    fn new(mut url: Url) -> Result<Self> {
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty();
        }
        let path = Path::from_url_path(url.path())
            .map_err(|error| plan_datafusion_err!("`{url}` is not a usable location: {error}"))?;
        Ok(Self { url, path })
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The location inside [`Location::store`].
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn store(&self) -> Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(LocalFileSystem::new()))
    }

    /// The path on this machine, unless the location is in an object store.
    pub fn local_path(&self) -> Option<PathBuf> {
        self.url.to_file_path().ok()
    }

    /// The location at `relative` below this one. Its characters are literal, but for `/`.
    pub fn join(&self, relative: &str) -> Result<Self> {
        let mut url = self.url.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(relative.split('/').filter(|part| !part.is_empty()));
        }
        Self::new(url)
    }
}

/// Shows the location as a user would write it.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.local_path() {
            Some(path) => path.display().fmt(f),
            None => self.url.fmt(f),
        }
    }
}

/// Splits `scheme:/rest`. A colon that no slash follows is part of a file name.
fn split_scheme(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_once(':')?;
    let is_name = scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c));
    (is_name && rest.starts_with('/')).then_some((scheme, rest))
}

fn without_dots(path: &std::path::Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::ParentDir => _ = plain.pop(),
            other => plain.push(other),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_folder_are_equal() {
        let plain = Location::parse("/data/a b").unwrap();
        for text in [
            "/data/a b/",
            "file:/data/a b",
            "file:///data/a b",
            "file://localhost/data/a b",
            "/data/x/.././a b",
        ] {
            assert_eq!(Location::parse(text).unwrap(), plain, "{text}");
        }
    }

    #[test]
    fn special_characters_stay_literal_through_the_url() {
        let location = Location::parse("/data/50%20?#").unwrap().join("k=a%2Fb/é:1").unwrap();
        assert_eq!(location.to_string(), "/data/50%20?#/k=a%2Fb/é:1");
        assert_eq!(location.path().as_ref(), "data/50%20?#/k=a%2Fb/é:1");
        assert_eq!(Location::from_url(location.url().as_str()).unwrap(), location);
    }

    #[test]
    fn another_scheme_is_refused_without_showing_its_credentials() {
        let error = Location::parse("ftp://me:hunter2@host/x").unwrap_err().to_string();
        assert!(error.contains("`ftp:`") && !error.contains("hunter2"), "{error}");
    }
}
