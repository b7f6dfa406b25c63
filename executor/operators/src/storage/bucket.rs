//! One bucket of an object store, whose errors are fit to be shown.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream::BoxStream};
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartId,
    MultipartUpload, ObjectMeta, ObjectStore, PutMultipartOptions, PutOptions, PutPayload,
    PutResult, Result,
    multipart::{MultipartStore, PartId},
    path::Path,
};

use super::{
    fault,
    provider::{Backend, Provider},
};

/// By URL. Each keeps its connections and its temporary credentials.
static BUCKETS: Mutex<BTreeMap<String, Arc<Bucket>>> = Mutex::new(BTreeMap::new());

pub(crate) struct Bucket {
    url: Arc<str>,
    provider: Provider,
    backend: Arc<dyn Backend>,
}

impl Bucket {
    pub(super) fn at(provider: Provider, url: &str) -> datafusion::error::Result<Arc<Self>> {
        let mut buckets = BUCKETS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = buckets.get(url) {
            return Ok(known.clone());
        }
        let bucket = Arc::new(Self { url: url.into(), provider, backend: provider.connect(url)? });
        buckets.insert(url.to_owned(), bucket.clone());
        Ok(bucket)
    }

    fn wording(&self) -> impl Fn(Error) -> Error + Send + 'static + use<> {
        let (provider, url) = (self.provider, self.url.clone());
        move |error| fault::worded(error, provider, &url)
    }
}

impl fmt::Display for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.url)
    }
}

/// Not derived, because the backend holds credentials.
impl fmt::Debug for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[async_trait]
impl ObjectStore for Bucket {
    async fn put_opts(&self, at: &Path, bytes: PutPayload, opts: PutOptions) -> Result<PutResult> {
        self.backend.put_opts(at, bytes, opts).await.map_err(self.wording())
    }

    async fn put_multipart_opts(
        &self,
        at: &Path,
        opts: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.backend.put_multipart_opts(at, opts).await.map_err(self.wording())
    }

    async fn get_opts(&self, at: &Path, opts: GetOptions) -> Result<GetResult> {
        // The server would take this for a question about the bucket.
        if at.as_ref().is_empty() {
            return Err(Error::NotFound {
                path: self.to_string(),
                source: "it is a bucket".into(),
            });
        }
        let mut result = self.backend.get_opts(at, opts).await.map_err(self.wording())?;
        if let GetResultPayload::Stream(body) = result.payload {
            result.payload = GetResultPayload::Stream(body.map_err(self.wording()).boxed());
        }
        Ok(result)
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.backend.delete_stream(paths).map_err(self.wording()).boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.backend.list(prefix).map_err(self.wording()).boxed()
    }

    fn list_with_offset(
        &self,
        prefix: Option<&Path>,
        offset: &Path,
    ) -> BoxStream<'static, Result<ObjectMeta>> {
        self.backend.list_with_offset(prefix, offset).map_err(self.wording()).boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.backend.list_with_delimiter(prefix).await.map_err(self.wording())
    }

    async fn copy_opts(&self, from: &Path, to: &Path, opts: CopyOptions) -> Result<()> {
        self.backend.copy_opts(from, to, opts).await.map_err(self.wording())
    }
}

#[async_trait]
impl MultipartStore for Bucket {
    async fn create_multipart(&self, at: &Path) -> Result<MultipartId> {
        self.backend.create_multipart(at).await.map_err(self.wording())
    }

    async fn put_part(
        &self,
        at: &Path,
        id: &MultipartId,
        number: usize,
        bytes: PutPayload,
    ) -> Result<PartId> {
        self.backend.put_part(at, id, number, bytes).await.map_err(self.wording())
    }

    async fn complete_multipart(
        &self,
        at: &Path,
        id: &MultipartId,
        parts: Vec<PartId>,
    ) -> Result<PutResult> {
        self.backend.complete_multipart(at, id, parts).await.map_err(self.wording())
    }

    async fn abort_multipart(&self, at: &Path, id: &MultipartId) -> Result<()> {
        self.backend.abort_multipart(at, id).await.map_err(self.wording())
    }
}
