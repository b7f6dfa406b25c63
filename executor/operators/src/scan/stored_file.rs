//! A pinned file in storage, for readers that block.

use std::{
    error::Error,
    fs,
    io::{self, Read},
    iter::successors,
    ops::Range,
    os::unix::fs::FileExt,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use bytes::Bytes;
use chrono::{DateTime, Utc};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use futures::{StreamExt, stream};
use lhe_formats::File;
use lhe_proto::ScanFile;
use object_store::{
    GetOptions, GetRange, OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, ObjectStore, coalesce_ranges,
};
use tokio::runtime::Handle;
use tokio_util::{
    io::{StreamReader, SyncIoBridge},
    task::AbortOnDropHandle,
};

use crate::storage::{Location, is_transient};

/// Marks the failures of a store that another attempt may not meet.
const TRANSIENT: io::ErrorKind = io::ErrorKind::ConnectionAborted;

/// A reader's requests grow from the first size to the second. Many readers want only a header or
/// the end of a line, and one long request would time out while its rows wait to be used.
const REQUEST_BYTES: [u64; 2] = [128 << 10, 8 << 20];

/// What goes into [`ScanFile::version`] for a file that was listed below `folder`.
pub fn version_of(folder: &Location, file: &ObjectMeta) -> String {
    match folder.local_path() {
        // A local entity tag holds the inode, which machines that share a folder may not agree on.
        Some(_) => local_version(file.last_modified),
        None => remote_version(file),
    }
}

fn local_version(modified: DateTime<Utc>) -> String {
    modified.timestamp_micros().to_string()
}

fn remote_version(file: &ObjectMeta) -> String {
    file.e_tag.as_deref().unwrap_or_default().trim_matches('"').to_owned()
}

/// Resolves [`ScanFile::path`].
pub(super) fn locate(root: &Location, path: &str) -> Result<Location> {
    let is_url = path.split_once(":/").is_some_and(|(scheme, _)| {
        scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    });
    if is_url {
        return Location::from_url(path);
    }
    root.join(&percent_encoding::percent_decode_str(path).decode_utf8_lossy())
}

/// Runs `work`, and names the file in whatever goes wrong.
pub(super) fn naming<T>(file: &Location, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // The decoders of binary formats panic on some damaged files.
    let outcome = catch_unwind(AssertUnwindSafe(work));
    outcome.unwrap_or_else(|_| exec_err!("the file is damaged")).map_err(|error| {
        let message = |cause: &dyn std::fmt::Display| format!("cannot read {file}: {cause}");
        let causes = successors(Some(&error as &(dyn Error + 'static)), |&cause| cause.source());
        match causes
            .filter_map(<dyn Error>::downcast_ref)
            .find(|it: &&io::Error| it.kind() == TRANSIENT)
        {
            // Ballista tries a task again only after this kind of error.
            Some(cause) => io::Error::new(TRANSIENT, message(cause)).into(),
            None => exec_datafusion_err!("{}", message(&error.message())),
        }
    })
}

pub(super) fn store_error(error: object_store::Error) -> io::Error {
    match error {
        object_store::Error::NotFound { .. } => gone(),
        _ if is_transient(&error) => io::Error::new(TRANSIENT, error),
        _ => io::Error::other(error),
    }
}

fn gone() -> io::Error {
    io::Error::other(
        "the file is not there; it was removed after it was listed, or lies on a disk that the \
         executors do not share",
    )
}

#[derive(Clone)]
pub(crate) struct StoredFile {
    location: Location,
    size: u64,
    version: String,
    access: Access,
}

#[derive(Clone)]
enum Access {
    Disk(Arc<fs::File>),
    Store(Arc<dyn ObjectStore>, Handle),
}

impl StoredFile {
    /// Must be called on a blocking thread of the runtime.
    pub(super) fn open(location: &Location, pinned: &ScanFile) -> Result<Arc<Self>> {
        let access = match location.local_path().map(fs::File::open) {
            Some(Ok(file)) => Access::Disk(Arc::new(file)),
            Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => Err(gone())?,
            Some(Err(error)) => Err(error)?,
            None => Access::Store(location.store()?, Handle::current()),
        };
        let version = pinned.version.clone();
        let file = Self { location: location.clone(), size: pinned.size, version, access };
        file.check_unchanged()?;
        Ok(Arc::new(file))
    }

    /// A file on disk can change while it is open. Objects are checked with each request.
    pub(super) fn check_unchanged(&self) -> io::Result<()> {
        let Access::Disk(file) = &self.access else { return Ok(()) };
        let metadata = file.metadata()?;
        self.expect(metadata.len(), &local_version(metadata.modified()?.into()))
    }

    /// The bytes of `ranges`, without a thread that may block on a store. Errors name the file.
    pub(crate) async fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let fetched = match &self.access {
            Access::Disk(file) => {
                let read = |range: &Range<u64>| {
                    let mut bytes = vec![0; (range.end - range.start) as usize];
                    file.read_exact_at(&mut bytes, range.start).map(|()| Bytes::from(bytes))
                };
                let fetched = ranges.iter().map(read).collect();
                self.check_unchanged().and(fetched)
            }
            Access::Store(store, _) => {
                let fetch = |range| self.get(&**store, range);
                coalesce_ranges(ranges, fetch, OBJECT_STORE_COALESCE_DEFAULT).await
            }
        };
        self.naming(|| Ok(fetched?))
    }

    /// Runs `work`, and names the file in whatever goes wrong.
    pub(crate) fn naming<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        naming(&self.location, work)
    }

    fn expect(&self, size: u64, version: &str) -> io::Result<()> {
        if size == self.size && (self.version.is_empty() || self.version == version) {
            return Ok(());
        }
        Err(io::Error::other("it changed after it was listed; run again once it is complete"))
    }

    async fn get(&self, store: &dyn ObjectStore, range: Range<u64>) -> io::Result<Bytes> {
        let options = GetOptions { range: Some(GetRange::Bounded(range)), ..GetOptions::default() };
        let result = store.get_opts(self.location.path(), options).await.map_err(store_error)?;
        self.expect(result.meta.size, &remote_version(&result.meta))?;
        result.bytes().await.map_err(store_error)
    }
}

impl File for StoredFile {
    fn name(&self) -> &str {
        self.location.path().filename().unwrap_or_default()
    }

    fn size(&self) -> u64 {
        self.size
    }

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.access {
            _ if offset >= self.size => Box::new(io::empty()),
            Access::Disk(file) => {
                Box::new(DiskReader { file: file.clone(), offset }.take(self.size - offset))
            }
            Access::Store(store, runtime) => {
                let (file, store, spawner) = (self.clone(), store.clone(), runtime.clone());
                let requests = requests(offset..self.size).map(move |range| {
                    let (file, store) = (file.clone(), store.clone());
                    let fetch = async move { file.get(&*store, range).await };
                    AbortOnDropHandle::new(spawner.spawn(fetch))
                });
                // The next request is under way while the reader works on this one.
                let body = stream::iter(requests).buffered(2).map(|fetched| fetched?);
                let body = StreamReader::new(body);
                Box::new(SyncIoBridge::new_with_handle(body, runtime.clone()))
            }
        })
    }

    fn prefetch(&self, ranges: &[Range<u64>]) -> io::Result<Option<Vec<Bytes>>> {
        let Access::Store(store, runtime) = &self.access else { return Ok(None) };
        let fetch = |range| self.get(&**store, range);
        runtime.block_on(coalesce_ranges(ranges, fetch, OBJECT_STORE_COALESCE_DEFAULT)).map(Some)
    }
}

fn requests(all: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let [first, largest] = REQUEST_BYTES;
    let request = move |start: u64, bytes: u64| {
        (start < all.end).then(|| start..all.end.min(start + bytes.min(largest)))
    };
    successors(request(all.start, first), move |last| {
        request(last.end, 4 * (last.end - last.start))
    })
}

/// Reads at an offset of its own, so that several can share one open file.
struct DiskReader {
    file: Arc<fs::File>,
    offset: u64,
}

impl Read for DiskReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read_at(out, self.offset)?;
        self.offset += read as u64;
        Ok(read)
    }
}
