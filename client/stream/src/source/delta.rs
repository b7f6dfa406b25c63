//! A Delta table: its rows at the start, and then what each commit adds or changes.

use async_trait::async_trait;
use datafusion::{
    common::{exec_err, internal_datafusion_err},
    error::Result,
};
use lhe_acon::{InputSpec, Problems};
use lhe_cluster::Session;
use lhe_files::FILE_PATH_COLUMN;
use lhe_functions::{Settings, options::Options};
use lhe_operators::storage::Location;
use lhe_sql::{Frame, SOURCE_FILE, column};
use lhe_tables::{Feed, FeedOptions, Piece};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Context, Offset, Source, decode, limits::Limits};
use crate::checkpoint::SparkSource;

pub(super) fn check(spec: &InputSpec, problems: &mut Problems) {
    let (_, _, options) = read_options(spec, &Settings::default());
    lhe_files::report_option_problems(&options, &spec.options, problems);
    lhe_tables::check_input(&InputSpec { options: Default::default(), ..spec.clone() }, problems);
}

fn read_options(spec: &InputSpec, settings: &Settings) -> (FeedOptions, Limits, Options) {
    let mut options = Options::new(spec.options.pairs());
    let feed = FeedOptions::of_stream(&mut options, settings);
    (feed, Limits::read(&mut options, Limits::KEYS), options)
}

/// The next piece to read.
#[derive(Clone, Serialize, Deserialize)]
struct Place {
    table_id: String,
    version: u64,
    /// Whether the pieces are all files of that version, and not those of its commit.
    is_snapshot: bool,
    piece: usize,
}

impl Place {
    fn next_version(&mut self) {
        (self.version, self.is_snapshot, self.piece) = (self.version + 1, false, 0);
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SparkOffset {
    reservoir_id: String,
    reservoir_version: u64,
    /// The last file that was read; negative before the first.
    index: i64,
    is_starting_version: bool,
}

pub(super) struct DeltaSource {
    spec: InputSpec,
    location: Location,
    options: FeedOptions,
    limits: Limits,
    feed: Option<Feed>,
    passed_over: Option<Offset>,
}

impl DeltaSource {
    pub(super) fn new(session: &Session, spec: &InputSpec) -> Result<Self> {
        let (options, limits, given) = read_options(spec, session.settings());
        given.check()?;
        let location = Location::parse(spec.location.as_deref().unwrap_or_default())?;
        Ok(Self { spec: spec.clone(), location, options, limits, feed: None, passed_over: None })
    }

    fn feed(&mut self) -> Result<&mut Feed> {
        self.feed.as_mut().ok_or_else(|| internal_datafusion_err!("the table has not been opened"))
    }

    fn place(&mut self, offset: &Offset) -> Result<Place> {
        let (place, feed): (Place, _) = (decode(offset)?, self.feed()?);
        if place.table_id != feed.table_id() {
            return exec_err!(
                "the checkpoint belongs to another table than the one now at {}; name a new \
                 `checkpointLocation` to read this one from its start",
                self.location
            );
        }
        Ok(place)
    }

    /// The pieces from `place` to the end of its version.
    async fn rest(&mut self, place: &Place) -> Result<Vec<Piece>> {
        let feed = self.feed()?;
        let pieces = match place.is_snapshot {
            true => feed.snapshot(place.version).await?,
            false => feed.commit(place.version).await?,
        };
        Ok(pieces.into_iter().skip(place.piece).collect())
    }
}

#[async_trait(?Send)]
impl Source for DeltaSource {
    fn kind(&self) -> &'static str {
        if self.options.reads_changes() { "change feed" } else { "Delta table" }
    }

    async fn refresh(&mut self, _: Context<'_>) -> Result<()> {
        self.feed = Some(Feed::open(&self.location, self.options).await?);
        Ok(())
    }

    async fn start(&mut self, _: Context<'_>) -> Result<Offset> {
        let feed = self.feed()?;
        let first = feed.first_version().await?;
        let (table_id, version) = (feed.table_id().to_owned(), first.unwrap_or(feed.version()));
        Ok(json!(Place { table_id, version, is_snapshot: first.is_none(), piece: 0 }))
    }

    async fn take_over(&mut self, context: Context<'_>, spark: &SparkSource) -> Result<Offset> {
        let Some(offset) = &spark.offset else { return self.start(context).await };
        let Ok(offset) = SparkOffset::deserialize(offset) else {
            return exec_err!("Spark did not read a Delta table here");
        };
        let mut place = Place {
            table_id: offset.reservoir_id,
            version: offset.reservoir_version,
            is_snapshot: offset.is_starting_version,
            piece: 0,
        };
        if place.table_id != self.feed()?.table_id() {
            return exec_err!("Spark read another table than the one now at {}", self.location);
        }
        if let Ok(last_read) = u64::try_from(offset.index) {
            // Spark puts the files of a version in an order of its own.
            if last_read + 1 < self.rest(&place).await?.iter().map(Piece::files).sum() {
                return exec_err!(
                    "Spark stopped in the middle of version {}; let it read what is there once more",
                    place.version
                );
            }
            place.next_version();
        }
        Ok(json!(place))
    }

    async fn next(
        &mut self,
        _: Context<'_>,
        from: &Offset,
        is_limited: bool,
    ) -> Result<Option<Offset>> {
        let (mut place, mut limits) = (self.place(from)?, self.limits.only_if(is_limited));
        let mut has_rows = false;
        while place.version <= self.feed()?.version() {
            let rest = self.rest(&place).await?;
            let taken =
                rest.iter().take_while(|next| limits.take(next.files(), next.bytes())).count();
            has_rows |= taken > 0;
            if taken < rest.len() {
                place.piece += taken;
                break;
            }
            place.next_version();
        }
        let end = Some(json!(place)).filter(|end| end != from);
        self.passed_over = end.clone().filter(|_| !has_rows);
        Ok(end.filter(|_| has_rows))
    }

    fn passed_over(&mut self) -> Option<Offset> {
        self.passed_over.take()
    }

    async fn read(&mut self, context: Context<'_>, from: &Offset, to: &Offset) -> Result<Frame> {
        let (mut place, end, mut pieces) = (self.place(from)?, self.place(to)?, Vec::new());
        while place.version < end.version {
            pieces.extend(self.rest(&place).await?);
            place.next_version();
        }
        if place.piece < end.piece {
            pieces.extend(self.rest(&place).await?.into_iter().take(end.piece - place.piece));
        }
        let name = self.spec.spec_id.clone();
        let frame = self.feed()?.frame(context.session, &name, pieces)?;
        match self.spec.with_filepath {
            true => frame.with_column(FILE_PATH_COLUMN, column(SOURCE_FILE)),
            false => Ok(frame),
        }
    }
}
