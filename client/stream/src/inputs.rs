//! The sources of one stream, and their positions in its checkpoint.

use datafusion::{
    common::exec_err,
    error::{DataFusionError, Result},
};
use lhe_acon::InputSpec;
use lhe_cluster::Session;
use lhe_sql::Frame;
use lhe_tables::Catalog;

use crate::{
    checkpoint::{Checkpoint, Entry, Position, SparkCheckpoint},
    source::{self, Context, Offset, Source},
};

pub(crate) struct Inputs(Vec<Input>);

struct Input {
    id: String,
    source: Box<dyn Source>,
}

impl Input {
    fn position(&self, offset: Offset) -> Position {
        Position { input: self.id.clone(), kind: self.source.kind().into(), offset }
    }
}

fn of(id: &str) -> impl Fn(DataFusionError) -> DataFusionError {
    move |error| error.context(format!("input `{id}`"))
}

impl Inputs {
    pub(crate) async fn open(
        session: &Session,
        catalog: &Catalog,
        specs: &[&InputSpec],
    ) -> Result<Self> {
        let mut inputs = Vec::new();
        for spec in specs {
            let source = source::open(session, catalog, spec).await.map_err(of(&spec.spec_id))?;
            inputs.push(Input { id: spec.spec_id.clone(), source });
        }
        Ok(Self(inputs))
    }

    pub(crate) async fn refresh(&mut self, context: Context<'_>) -> Result<()> {
        for Input { id, source } in &mut self.0 {
            source.refresh(context).await.map_err(of(id))?;
        }
        Ok(())
    }

    /// The first entry of a checkpoint: where the options say, or where Spark stopped.
    pub(crate) async fn start(
        &mut self,
        context: Context<'_>,
        spark: Option<&SparkCheckpoint>,
    ) -> Result<Entry> {
        let mut entry = Entry { id: uuid::Uuid::new_v4().to_string(), ..Entry::default() };
        let Some(spark) = spark else {
            for input in &mut self.0 {
                let offset = input.source.start(context).await.map_err(of(&input.id))?;
                entry.sources.push(input.position(offset));
            }
            return Ok(entry);
        };
        let read = spark.sources(self.0.len()).await.map_err(|cause| spark.refusal(cause))?;
        for (input, read) in self.0.iter_mut().zip(read) {
            let offset = input.source.take_over(context, &read).await;
            let offset = offset.map_err(|cause| spark.refusal(cause)).map_err(of(&input.id))?;
            entry.sources.push(input.position(offset));
        }
        Ok(Entry { batches: spark.batch + 1, spark_batch: Some(spark.batch), ..entry })
    }

    /// Puts the entry's positions in the order of these inputs: by name where that is known, and
    /// the others in turn, since an input may be renamed.
    pub(crate) fn adopt(&self, checkpoint: &Checkpoint, entry: &mut Entry) -> Result<()> {
        let mut free: Vec<_> = (0..entry.sources.len()).collect();
        let mut by_name = |input: &Input| {
            let found = free.iter().position(|known| entry.sources[*known].input == input.id);
            found.map(|found| free.remove(found))
        };
        let named: Vec<_> = self.0.iter().map(&mut by_name).collect();
        let mut free = free.into_iter();
        let order: Vec<_> = named.into_iter().filter_map(|at| at.or_else(|| free.next())).collect();
        let kinds = order.iter().map(|known| entry.sources[*known].kind.as_str());
        if order.len() != entry.sources.len() || !kinds.eq(self.0.iter().map(|i| i.source.kind())) {
            let known = entry.sources.iter().map(|old| format!("`{}` ({})", old.input, old.kind));
            return exec_err!(
                "the checkpoint {} is for other streaming inputs: {}. Name a new \
                 `checkpointLocation` to read everything again",
                checkpoint.location(),
                known.collect::<Vec<_>>().join(", ")
            );
        }
        let offsets = order.iter().map(|known| entry.sources[*known].offset.clone());
        entry.sources = self.0.iter().zip(offsets).map(|(new, at)| new.position(at)).collect();
        if let Some(pending) = &mut entry.pending {
            pending.ends = order.iter().filter_map(|at| pending.ends.get(*at).cloned()).collect();
        }
        Ok(())
    }

    /// Where the next micro-batch ends, unless there is nothing new.
    pub(crate) async fn next(
        &mut self,
        context: Context<'_>,
        from: &[Position],
        is_limited: bool,
    ) -> Result<Option<Vec<Offset>>> {
        let (mut ends, mut has_rows) = (Vec::new(), false);
        for (Input { id, source }, from) in self.0.iter_mut().zip(from) {
            let end = source.next(context, &from.offset, is_limited).await.map_err(of(id))?;
            has_rows |= end.is_some();
            ends.push(end.unwrap_or_else(|| from.offset.clone()));
        }
        Ok(has_rows.then_some(ends))
    }

    /// Moves the positions past what holds no rows. Tells whether any has moved.
    pub(crate) fn pass_over(&mut self, positions: &mut [Position]) -> bool {
        let mut has_moved = false;
        for (input, position) in self.0.iter_mut().zip(positions) {
            if let Some(offset) = input.source.passed_over() {
                (position.offset, has_moved) = (offset, true);
            }
        }
        has_moved
    }

    pub(crate) async fn read(
        &mut self,
        context: Context<'_>,
        from: &[Position],
        ends: &[Offset],
    ) -> Result<Vec<Frame>> {
        let mut frames = Vec::new();
        for ((Input { id, source }, from), end) in self.0.iter_mut().zip(from).zip(ends) {
            frames.push(source.read(context, &from.offset, end).await.map_err(of(id))?);
        }
        Ok(frames)
    }

    pub(crate) fn attachments(&self, positions: &[Position]) -> Result<Vec<String>> {
        let each =
            self.0.iter().zip(positions).map(|(input, at)| input.source.attachments(&at.offset));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }
}

/// All that a streaming input holds now, as one batch that no checkpoint remembers.
pub async fn read_all(session: &Session, catalog: &Catalog, spec: &InputSpec) -> Result<Frame> {
    let mut source = source::open(session, catalog, spec).await?;
    let (checkpoint, _) = Checkpoint::open(session.staging().await?).await?;
    let context = Context { session, attachments: checkpoint.attachments() };
    source.refresh(context).await?;
    let start = source.start(context).await?;
    let end = source.next(context, &start, false).await?;
    source.read(context, &start, end.as_ref().unwrap_or(&start)).await
}
