//! Where data lives, and the object store that reaches it.

mod bucket;
mod fault;
mod http;
mod mounts;
mod objects;
mod provider;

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
use percent_encoding::percent_decode_str;
use url::{Position, Url};

pub(crate) use bucket::Bucket;
pub use fault::is_transient;
pub(crate) use fault::without_library_prefixes;
pub use mounts::Mounts;
pub use provider::aws_credential;

use self::provider::Provider;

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
        mounts::resolve(text).unwrap_or_else(|| Self::parse_unmounted(text))
    }

    fn parse_unmounted(text: &str) -> Result<Self> {
        let path = match split_scheme(text) {
            None => text,
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file") => rest
                .strip_prefix("//localhost/")
                .map_or(rest, |path| &rest[rest.len() - path.len() - 1..]),
            Some((scheme, rest)) => return Self::in_bucket(&canonical_scheme(scheme), rest),
        };
        let absolute = std::path::absolute(path)
            .map_err(|error| plan_datafusion_err!("`{text}` is not a usable path: {error}"))?;
        let url = Url::from_file_path(without_dots(&absolute))
            .map_err(|()| plan_datafusion_err!("`{text}` is not a usable path"))?;
        Self::new(url)
    }

    /// `rest` follows the scheme's colon. It is never shown, since it may hold a password.
    fn in_bucket(scheme: &str, rest: &str) -> Result<Self> {
        let Some(provider) = Provider::of(scheme) else {
            return plan_err!(
                "`{scheme}:` locations are not supported; use s3://, gs://, abfss:// or a path, or \
                 say what it stands for with `--mount {scheme}:/=LOCATION`"
            );
        };
        let rest = rest.strip_prefix("//").unwrap_or("/");
        let (bucket, path) = rest.split_once('/').unwrap_or((rest, ""));
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        };
        let is_azure = provider == Provider::Azure;
        let is_plain = bucket.splitn(if is_azure { 2 } else { 1 }, '@').all(is_name);
        match Url::parse(&format!("{scheme}://{bucket}/")) {
            Ok(root) if is_plain => Self::new(root)?.join(&segments(path).join("/")),
            _ => plan_err!(
                "a location must be like {scheme}://{}/PATH, with credentials in the environment",
                if is_azure { "CONTAINER@ACCOUNT.dfs.core.windows.net" } else { "BUCKET" }
            ),
        }
    }

    /// The inverse of [`Location::url`], for locations that travel in plans or are stored. Mounts
    /// apply only to schemes that mean nothing without one.
    pub fn from_url(url: &str) -> Result<Self> {
        if let Some((scheme, _)) = split_scheme(url).filter(|(scheme, _)| *scheme != "file") {
            let literal = percent_decode_str(url).decode_utf8_lossy();
            return match Provider::of(&canonical_scheme(scheme)) {
                Some(_) => Self::parse_unmounted(&literal),
                None => Self::parse(&literal),
            };
        }
        match Url::parse(url) {
            Ok(parsed) if parsed.scheme() == "file" => Self::new(parsed),
            _ => plan_err!("`{url}` is not the URL of a location"),
        }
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
        if self.is_local() { Ok(Arc::new(LocalFileSystem::new())) } else { Ok(self.bucket()?) }
    }

    pub(crate) fn bucket(&self) -> Result<Arc<Bucket>> {
        let provider = Provider::of(self.url.scheme());
        let provider = provider.ok_or_else(|| plan_datafusion_err!("{self} is in no bucket"))?;
        Bucket::at(provider, &self.url[..Position::BeforePath])
    }

    /// Whether it is on a disk, and not in an object store.
    pub fn is_local(&self) -> bool {
        self.url.scheme() == "file"
    }

    /// The location of another `path` of the same store.
    pub fn sibling(&self, path: &str) -> Result<Self> {
        let mut root = self.url.clone();
        root.set_path("/");
        Self::new(root)?.join(path)
    }

    /// The path on this machine, unless the location is in an object store.
    pub fn local_path(&self) -> Option<PathBuf> {
        self.url.to_file_path().ok().filter(|_| self.is_local())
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
            None if self.path.as_ref().is_empty() => f.write_str(&self.url[..Position::BeforePath]),
            None => write!(f, "{}/{}", &self.url[..Position::BeforePath], self.path),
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

/// Hadoop has several names for one store.
fn canonical_scheme(scheme: &str) -> String {
    match scheme.to_ascii_lowercase().as_str() {
        "s3a" | "s3n" => "s3".into(),
        "abfs" => "abfss".into(),
        other => other.into(),
    }
}

/// The names between slashes, with `.` and `..` resolved.
fn segments(path: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for name in path.split('/') {
        match name {
            "" | "." => {}
            ".." => _ = names.pop(),
            name => names.push(name),
        }
    }
    names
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
    fn a_location_in_a_bucket_has_one_spelling() {
        let plain = Location::parse("s3://b/50%20?#/k=é 1").unwrap();
        assert_eq!(plain.to_string(), "s3://b/50%20?#/k=é 1");
        assert_eq!(plain.path().as_ref(), "50%20?#/k=é 1");
        assert_eq!(plain.local_path(), None);
        assert_eq!(Location::parse("S3A://b//x/../50%20?#/k=é 1/").unwrap(), plain);
        assert_eq!(Location::from_url("s3a://b/50%2520%3F%23/k%3D%C3%A9%201").unwrap(), plain);
        assert_eq!(Location::from_url(plain.url().as_str()).unwrap(), plain);
        assert_eq!(Location::parse("s3://b").unwrap(), plain.sibling("").unwrap());
        let azure = "abfss://raw@acme.dfs.core.windows.net/t";
        assert_eq!(Location::parse(azure).unwrap().to_string(), azure);
    }

    #[test]
    fn credentials_in_a_bucket_url_are_refused_unseen() {
        for text in ["s3a://me:hunter2@b/x", "s3://me:hunter2/more@b", "abfss://c:hunter2@a/x"] {
            let error = Location::parse(text).unwrap_err().to_string();
            assert!(error.contains("environment") && !error.contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn another_scheme_is_refused_without_showing_its_credentials() {
        let error = Location::parse("ftp://me:hunter2@host/x").unwrap_err().to_string();
        assert!(error.contains("`ftp:`") && !error.contains("hunter2"), "{error}");
    }
}
