//! Commits under races and lost answers.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use async_trait::async_trait;
use futures::{future::join_all, stream::BoxStream};
use lhe_functions::types;
use lhe_operators::storage::Location;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, memory::InMemory, path::Path,
};

use super::{log::Log, *};

/// A store whose next puts report an error, after they have landed or without landing.
#[derive(Debug, Default)]
struct Unreliable {
    inner: InMemory,
    lost_answers: AtomicUsize,
    lost_requests: AtomicUsize,
}

impl fmt::Display for Unreliable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Unreliable")
    }
}

/// Fails `count` times as a request that was cut off, which says nothing of what the store did.
async fn lose(count: &AtomicUsize) -> Result<()> {
    if count.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |n| n.checked_sub(1)).is_err() {
        return Ok(());
    }
    let request = tokio::spawn(std::future::pending::<()>());
    request.abort();
    Ok(request.await?)
}

#[async_trait]
impl ObjectStore for Unreliable {
    async fn put_opts(&self, at: &Path, bytes: PutPayload, how: PutOptions) -> Result<PutResult> {
        lose(&self.lost_requests).await?;
        let answer = self.inner.put_opts(at, bytes, how).await;
        lose(&self.lost_answers).await.and(answer)
    }

    async fn put_multipart_opts(
        &self,
        at: &Path,
        how: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(at, how).await
    }

    async fn get_opts(&self, at: &Path, how: GetOptions) -> Result<GetResult> {
        self.inner.get_opts(at, how).await
    }

    fn delete_stream(
        &self,
        all: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(all)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, how: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, how).await
    }
}

async fn new_table(store: Arc<Unreliable>) -> Table {
    let log = Log::in_store(&Location::parse("/table").unwrap(), store).unwrap();
    let columns = Columns::from_arrow(&types::parse_schema("id int").unwrap()).unwrap();
    let creation =
        Transaction::in_log(log.clone(), Definition::new(columns, &[]).unwrap(), "CREATE");
    assert!(matches!(creation.commit().await.unwrap(), Outcome::Committed { version: 0, .. }));
    assert!(matches!(creation.commit().await.unwrap(), Outcome::Redefined));
    Table::load(log, None).await.unwrap().unwrap()
}

async fn latest(table: &Table) -> (Table, Vec<String>) {
    let table = Table::load(table.log.clone(), None).await.unwrap().unwrap();
    let paths = table.files().await.unwrap().iter().map(|file| file.path.clone()).collect();
    (table, paths)
}

fn append(table: &Table, path: &str) -> Transaction {
    let mut transaction = Transaction::on(table, "WRITE");
    transaction.added =
        vec![AddFile { path: path.into(), data_change: true, ..Default::default() }];
    transaction
}

async fn commit(transaction: Transaction) -> u64 {
    match transaction.commit().await.unwrap() {
        Outcome::Committed { version, warning: None } => version,
        _ => panic!("no clean commit"),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_appends_all_land_once_across_checkpoints() {
    let table = new_table(Arc::default()).await;
    let appends = (0..24).map(|number| commit(append(&table, &format!("{number:02}"))));
    let mut versions = join_all(appends).await;
    versions.sort_unstable();
    assert_eq!(versions, (1..=24).collect::<Vec<_>>());
    assert_eq!(latest(&table).await.1, (0..24).map(|n| format!("{n:02}")).collect::<Vec<_>>());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_commit_whose_request_or_answer_is_lost_lands_once() {
    let store = Arc::new(Unreliable::default());
    let table = new_table(store.clone()).await;
    store.lost_answers.store(1, Ordering::SeqCst);
    assert_eq!(commit(append(&table, "a")).await, 1);
    store.lost_requests.store(2, Ordering::SeqCst);
    assert_eq!(commit(append(&table, "b")).await, 2);

    let (table, paths) = latest(&table).await;
    assert_eq!((table.version(), paths), (2, vec!["a".to_owned(), "b".to_owned()]));
    store.lost_requests.store(usize::MAX, Ordering::SeqCst);
    assert!(matches!(append(&table, "c").commit().await.unwrap(), Outcome::Unknown(_)));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_overwrite_fails_on_rows_that_it_has_not_seen() {
    let table = new_table(Arc::default()).await;
    let mut overwrite = append(&table, "new");
    overwrite.scope = Scope::Table;
    commit(append(&table, "meanwhile")).await;
    let error = overwrite.commit().await.err().unwrap().to_string();
    assert!(error.contains("concurrent writer added rows"), "{error}");
    assert_eq!(latest(&table).await.1, ["meanwhile"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_is_removed_however_its_writer_encoded_the_path() {
    let table = new_table(Arc::default()).await;
    commit(append(&table, "k%3Dé%20x+/a")).await;
    let (table, _) = latest(&table).await;
    let mut removal = Transaction::on(&table, "DELETE");
    removal.removed = table.files().await.unwrap().to_vec();
    commit(removal).await;
    assert_eq!(latest(&table).await.1, [""; 0]);
}
