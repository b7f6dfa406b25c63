//! The files that appear at a location, oldest first.

use std::collections::{HashMap, HashSet, VecDeque};

use async_trait::async_trait;
use datafusion::{common::exec_err, error::Result};
use lhe_acon::{ExecEnv, Format, InputSpec, Problems};
use lhe_cluster::Session;
use lhe_files::{FileList, ListedFile, full_path};
use lhe_operators::storage::Location;
use lhe_sql::Frame;
use lhe_tables::Catalog;
use percent_encoding::percent_decode_str;
use serde_json::json;

use super::{
    Context, Offset, Source, decode,
    file_lists::{FileLists, ReadFile},
    file_options::FileOptions,
};
use crate::checkpoint::SparkSource;

const SCHEMA_INFERENCE: &str = "spark.sql.streaming.schemaInference";

pub(super) fn check(spec: &InputSpec, exec_env: &ExecEnv, problems: &mut Problems) {
    let (options, given) = FileOptions::read(spec);
    lhe_files::report_option_problems(&given, &spec.options, problems);
    lhe_tables::check_input(&options.batch, problems);
    let may_infer = spec.data_format == Some(Format::CloudFiles)
        || exec_env
            .settings
            .get(SCHEMA_INFERENCE)
            .is_some_and(|on| on.eq_ignore_ascii_case("true"));
    if spec.schema.is_none() && !may_infer {
        problems.error(spec.node.place_of("read_type"), "a stream of files needs a schema").help(
            format!("give `schema` or `schema_path`, or set `{SCHEMA_INFERENCE}` in `exec_env`"),
        );
    }
}

pub(super) struct FileSource {
    options: FileOptions,
    list: FileList,
    /// The listed files that are known to be read, each with the time at which it was modified.
    read: HashMap<String, i64>,
    /// The positions of the others in the listing, in their turn, once they have been worked out.
    backlog: Option<VecDeque<usize>>,
}

impl FileSource {
    pub(super) async fn open(
        session: &Session,
        catalog: &Catalog,
        spec: &InputSpec,
    ) -> Result<Self> {
        let (options, given) = FileOptions::read(spec);
        given.check()?;
        let schema = lhe_tables::enforced_schema(session, catalog, spec).await?;
        let list = FileList::of_input(session, &options.batch, schema).await?;
        let list = list.descending(options.descends);
        Ok(Self { options, list, read: HashMap::new(), backlog: None })
    }

    /// The listed files that are not in `lists`.
    async fn unread(&mut self, context: Context<'_>, lists: &FileLists) -> Result<VecDeque<usize>> {
        let files = self.list.files();
        let known = std::mem::take(&mut self.read);
        let mut open: HashMap<_, _> = (files.iter().enumerate())
            .filter(|(_, file)| known.get(&file.path) != Some(&file.modified))
            .map(|(position, file)| (file.path.as_str(), position))
            .collect();
        let has_moved = lists.root != self.list.root();
        let mut left_behind = HashSet::new();
        for name in lists.names().rev() {
            if open.is_empty() {
                break;
            }
            for old in context.attachments.get::<Vec<ReadFile>>(name).await? {
                match open.get(old.path.as_str()).map(|position| &files[*position]) {
                    Some(now) if self.options.reads_again && now.modified != old.modified => {}
                    Some(now) => {
                        self.warn_if_changed(context.session, &old, now);
                        open.remove(old.path.as_str());
                    }
                    None if has_moved => {
                        _ = left_behind.insert((name_of(&old.path).to_owned(), old.size))
                    }
                    None => {}
                }
            }
        }
        let mut unread: Vec<_> = open.values().copied().collect();
        let is_twin = |file: &&ListedFile| {
            let sizes = [Some(file.size), None];
            sizes.iter().any(|size| left_behind.contains(&(name_of(&file.path).to_owned(), *size)))
        };
        if let Some(twin) = unread.iter().map(|position| &files[*position]).find(is_twin) {
            return exec_err!(
                "the checkpoint has read files in {}, and {} looks like one of them in a new place. \
                 Point `location` back, or move the files that were read out of the new folder",
                lists.root,
                twin.path
            );
        }
        let read = files.iter().filter(|file| !open.contains_key(file.path.as_str()));
        self.read = read.map(|file| (file.path.clone(), file.modified)).collect();
        unread.sort_unstable_by_key(|position| (files[*position].modified, *position));
        if self.options.latest_first {
            unread.reverse();
        }
        Ok(unread.into())
    }

    fn warn_if_changed(&self, session: &Session, old: &ReadFile, now: &ListedFile) {
        if old.size.is_some_and(|size| size != now.size) {
            session.warn(format!(
                "input `{}`: files have changed since they were read, and are not read again; give \
                 new rows a new file, and put each file in place whole",
                self.options.batch.spec_id
            ));
            session.note(format!("{} has changed since it was read", now.path));
        }
    }
}

#[async_trait(?Send)]
impl Source for FileSource {
    fn kind(&self) -> &'static str {
        "files"
    }

    async fn refresh(&mut self, context: Context<'_>) -> Result<()> {
        self.backlog = None;
        let location = self.options.batch.location.as_deref().unwrap_or_default();
        lhe_tables::recover(context.session, &Location::parse(location)?).await?;
        self.list.refresh(context.session).await
    }

    async fn start(&mut self, context: Context<'_>) -> Result<Offset> {
        if !self.list.is_glob() {
            self.list.ensure_exists()?;
        }
        let mut lists = FileLists::new(self.list.root());
        if !self.options.includes_existing {
            let existing: Vec<_> = self.list.files().iter().map(as_read).collect();
            lists.add(context.attachments, &existing).await?;
        }
        Ok(json!(lists))
    }

    async fn take_over(&mut self, context: Context<'_>, spark: &SparkSource) -> Result<Offset> {
        let mut lists = FileLists::new(self.list.root());
        let Some(offset) = &spark.offset else { return Ok(json!(lists)) };
        if offset.get("seqNum").is_some() {
            return exec_err!("Auto Loader keeps its list of files in a format of Databricks' own");
        }
        let Some(last) = offset["logOffset"].as_u64() else {
            return exec_err!("Spark did not read files here");
        };
        let (below_root, mut is_ours) = (format!("{}/", lists.root.trim_end_matches('/')), false);
        let mut example = None;
        for log in spark.file_logs(last).await? {
            let mut files = Vec::new();
            for file in spark.files(&log).await? {
                let location =
                    Location::parse(&percent_decode_str(&file.path).decode_utf8_lossy())?;
                let path = full_path(&location, location.path());
                is_ours |= path.starts_with(&below_root);
                example.get_or_insert(location);
                files.push(ReadFile { path, size: None, modified: file.timestamp });
            }
            lists.add(context.attachments, &files).await?;
        }
        match example.filter(|_| !is_ours) {
            Some(file) => exec_err!("Spark read files such as {file}, and none in {}", lists.root),
            None => Ok(json!(lists)),
        }
    }

    async fn next(
        &mut self,
        context: Context<'_>,
        from: &Offset,
        is_limited: bool,
    ) -> Result<Option<Offset>> {
        let mut lists: FileLists = decode(from)?;
        let mut backlog = match self.backlog.take() {
            Some(backlog) => backlog,
            None => self.unread(context, &lists).await?,
        };
        if !self.list.is_glob() && self.list.ensure_exists().is_err() {
            let (id, root) = (&self.options.batch.spec_id, self.list.root());
            context.session.warn(format!("input `{id}`: nothing exists at {root}"));
        }
        let (files, mut limits) = (self.list.files(), self.options.limits.only_if(is_limited));
        let count = backlog.iter().take_while(|next| limits.take(1, files[**next].size)).count();
        let taken: Vec<_> = backlog.drain(..count).map(|next| as_read(&files[next])).collect();
        self.backlog = Some(backlog);
        if taken.is_empty() {
            return Ok(None);
        }
        lists.root = self.list.root();
        lists.add(context.attachments, &taken).await?;
        Ok(Some(json!(lists)))
    }

    async fn read(&mut self, context: Context<'_>, from: &Offset, to: &Offset) -> Result<Frame> {
        let wanted: Vec<ReadFile> = match decode::<FileLists>(to)?.names().next_back() {
            Some(last) if from != to => context.attachments.get(last).await?,
            _ => Vec::new(),
        };
        let mut positions = Vec::new();
        for ReadFile { path, .. } in &wanted {
            match self.list.position(path) {
                Some(position) => positions.push(position),
                None if self.list.has_empty(path) => {}
                None => {
                    return exec_err!(
                        "{path} is gone, and belongs to a micro-batch that an earlier run began. Put \
                         it back, or an empty file of that name to go on without its rows"
                    );
                }
            }
        }
        positions.sort_unstable();
        self.list.frame(context.session, &positions).await
    }

    fn attachments(&self, offset: &Offset) -> Result<Vec<String>> {
        Ok(decode::<FileLists>(offset)?.names().cloned().collect())
    }
}

fn as_read(file: &ListedFile) -> ReadFile {
    ReadFile { path: file.path.clone(), size: Some(file.size), modified: file.modified }
}

fn name_of(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
