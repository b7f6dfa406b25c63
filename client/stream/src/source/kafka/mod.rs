//! Kafka topics. An offset holds, for each partition, the next one to read.
//!
//! A partition that it does not name is new, and is read from 0.

mod options;
mod positions;

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
    logical_expr::{LogicalPlanBuilder, ident},
};
use lhe_acon::{InputSpec, Problems};
use lhe_cluster::Session;
use lhe_kafka::{OffsetRange, Offsets, Partition, Position};
use lhe_operators::kafka::{self, ORDER_COLUMN, ReadKafka, Spread};
use lhe_sql::{Frame, READING_ORDER};

use self::{
    options::{KafkaOptions, Start, Subscription},
    positions::Positions,
};
use super::{Context, Offset, Source};
use crate::checkpoint::SparkSource;

/// A pattern does not match these, as in the Java client.
const INTERNAL_TOPICS: &[&str] =
    &["__consumer_offsets", "__transaction_state", "__share_group_state"];

pub(super) fn check(spec: &InputSpec, problems: &mut Problems) {
    lhe_files::report_option_problems(&KafkaOptions::read(spec).1, &spec.options, problems);
}

pub(super) struct KafkaSource {
    id: String,
    options: KafkaOptions,
    brokers: Arc<Offsets>,
    /// What the partitions held at the last refresh. Both name all of them.
    earliest: Positions,
    latest: Positions,
}

impl KafkaSource {
    pub(super) fn new(spec: &InputSpec) -> Result<Self> {
        let (options, given) = KafkaOptions::read(spec);
        given.check()?;
        let brokers = Arc::new(Offsets::new(&options.settings).map_err(kafka::failed)?);
        let (earliest, latest) = Default::default();
        Ok(Self { id: spec.spec_id.clone(), options, brokers, earliest, latest })
    }

    async fn ask<T: Send + 'static>(
        &self,
        session: &Session,
        question: impl FnOnce(&Offsets) -> lhe_kafka::Result<T> + Send + 'static,
    ) -> Result<T> {
        let brokers = self.brokers.clone();
        let answer = tokio::task::spawn_blocking(move || question(&brokers));
        tokio::select! {
            answer = answer => answer.map_err(|error| exec_datafusion_err!("{error}"))?.map_err(kafka::failed),
            () = session.cancelled() => session.ensure_not_cancelled().and(exec_err!("interrupted")),
        }
    }

    async fn find(
        &self,
        session: &Session,
        wanted: impl Iterator<Item = (&Partition, Position)>,
    ) -> Result<Positions> {
        let wanted = wanted.map(|(partition, position)| (partition.clone(), position)).collect();
        self.ask(session, move |brokers| brokers.find(&wanted)).await
    }

    async fn partitions(&self, session: &Session) -> Result<Vec<Partition>> {
        let topics: BTreeSet<String> = match &self.options.subscription {
            Subscription::Topics(topics) => topics.iter().cloned().collect(),
            Subscription::Partitions(all) => all.iter().map(|one| one.topic.clone()).collect(),
            Subscription::Pattern(pattern) => {
                let mut topics = BTreeSet::new();
                for topic in self.ask(session, Offsets::topics).await? {
                    let matches = pattern.is_match(&topic).map_err(|error| {
                        exec_datafusion_err!("`subscribePattern` fails on `{topic}`: {error}")
                    })?;
                    if matches && !INTERNAL_TOPICS.contains(&&*topic) {
                        topics.insert(topic);
                    }
                }
                topics
            }
        };
        if topics.is_empty() {
            session.warn(format!("input `{}`: no topic matches `subscribePattern`", self.id));
        }
        let of_each = move |brokers: &Offsets| {
            topics.iter().map(|topic| brokers.partitions_of(topic)).collect::<Result<Vec<_>, _>>()
        };
        let existing = self.ask(session, of_each).await?.concat();
        let Subscription::Partitions(assigned) = &self.options.subscription else {
            return Ok(existing);
        };
        match assigned.iter().find(|partition| !existing.contains(partition)) {
            Some(missing) => exec_err!("`assign` names {missing}, which does not exist"),
            None => Ok(assigned.clone()),
        }
    }

    /// Fails or warns, as `failOnDataLoss` says.
    fn report_loss(&self, session: &Session, loss: &str) -> Result<()> {
        if self.options.fails_on_data_loss {
            return Err(ReadKafka::data_loss(loss));
        }
        session.warn(format!("input `{}`: {loss}", self.id));
        Ok(())
    }

    /// The part of a range that the brokers still have, if any.
    fn remaining(&self, session: &Session, mut range: OffsetRange) -> Result<Option<OffsetRange>> {
        let held = |positions: &Positions| positions.get(&range.partition).copied();
        let (earliest, latest) =
            (held(&self.earliest).unwrap_or(0), held(&self.latest).unwrap_or(0));
        let (from, until) = (range.from, range.until);
        (range.from, range.until) = (from.max(earliest), until.min(latest));
        for (from, until) in [(from, earliest.min(until)), (latest.max(from), until)] {
            if from < until {
                let lost = OffsetRange { partition: range.partition.clone(), from, until };
                self.report_loss(session, &ReadKafka::describe_loss(&lost))?;
            }
        }
        Ok((range.from < range.until).then_some(range))
    }

    /// As in Spark, an option that gives positions must give one for every partition.
    fn ensure_all_named(&self, key: &str, given: &Positions) -> Result<()> {
        if let Some(missing) = self.latest.keys().find(|one| !given.contains_key(one)) {
            return exec_err!("`{key}` does not name {missing}; it must name every partition");
        }
        match given.keys().find(|one| !self.latest.contains_key(one)) {
            Some(other) => exec_err!("`{key}` names {other}, which this input does not read"),
            None => Ok(()),
        }
    }

    fn start_at_offsets(&self, session: &Session, given: &Positions) -> Result<Positions> {
        self.ensure_all_named("startingOffsets", given)?;
        let mut start = Positions::new();
        let held = self.earliest.values().zip(self.latest.values());
        for ((partition, &offset), (&earliest, &latest)) in given.iter().zip(held) {
            let offset = match offset {
                -2 => earliest,
                -1 => latest,
                offset => offset,
            };
            if !(earliest..=latest).contains(&offset) {
                let loss = format!(
                    "`startingOffsets` wants the records from offset {offset} of {partition}, which \
                     starts at {earliest} and ends at {latest}"
                );
                self.report_loss(session, &loss)?;
            }
            start.insert(partition.clone(), offset.max(earliest).min(latest));
        }
        Ok(start)
    }

    async fn start_at_times(&self, session: &Session, times: &Positions) -> Result<Positions> {
        let wanted = times.iter().map(|(partition, millis)| (partition, Position::Time(*millis)));
        let found = self.find(session, wanted).await?;
        let start = self.latest.iter().map(|(partition, latest)| match found.get(partition) {
            Some(offset) => Ok((partition.clone(), *offset)),
            None if self.options.forgives_late_times => Ok((partition.clone(), *latest)),
            None => exec_err!(
                "{partition} has no record at or after the starting time; to start at its end, set \
                 `startingOffsetsByTimestampStrategy` to latest"
            ),
        });
        start.collect()
    }
}

fn decode(offset: &Offset) -> Result<Positions> {
    positions::from_json(offset, 0)
        .ok_or_else(|| exec_datafusion_err!("the checkpoint holds a damaged offset: {offset}"))
}

#[async_trait(?Send)]
impl Source for KafkaSource {
    fn kind(&self) -> &'static str {
        "Kafka"
    }

    async fn refresh(&mut self, Context { session, .. }: Context<'_>) -> Result<()> {
        let partitions = self.partitions(session).await?;
        let all = |position| partitions.iter().map(move |partition| (partition, position));
        self.earliest = self.find(session, all(Position::Earliest)).await?;
        self.latest = self.find(session, all(Position::Latest)).await?;
        Ok(())
    }

    async fn start(&mut self, context: Context<'_>) -> Result<Offset> {
        let session = context.session;
        let start = match &self.options.start {
            None => {
                let text = "starts after the records that are there now; `startingOffsets: earliest` \
                            with a new checkpoint reads those too";
                session.note(format!("input `{}` {text}", self.id));
                self.latest.clone()
            }
            Some(Start::All(Position::Latest)) => self.latest.clone(),
            Some(Start::All(Position::Earliest)) => self.earliest.clone(),
            Some(Start::All(Position::Time(millis))) => {
                let times = self.latest.keys().map(|partition| (partition.clone(), *millis));
                self.start_at_times(session, &times.collect()).await?
            }
            Some(Start::Times(times)) => {
                self.ensure_all_named("startingOffsetsByTimestamp", times)?;
                self.start_at_times(session, times).await?
            }
            Some(Start::Offsets(given)) => self.start_at_offsets(session, given)?,
        };
        // The record that was found for a time may have come after the refresh.
        if start.values().zip(self.latest.values()).any(|(start, latest)| start > latest) {
            self.refresh(context).await?;
        }
        Ok(positions::to_json(&start))
    }

    async fn take_over(&mut self, _: Context<'_>, spark: &SparkSource) -> Result<Offset> {
        let read = spark.offset.as_ref().and_then(|json| positions::from_json(json, 0));
        let Some(read) = read.filter(|read| !read.is_empty()) else {
            return exec_err!("it has no Kafka offsets for this input");
        };
        if !read.keys().any(|partition| self.latest.contains_key(partition)) {
            return exec_err!("its offsets are for other topics: {}", positions::to_json(&read));
        }
        Ok(positions::to_json(&read))
    }

    async fn next(
        &mut self,
        Context { session, .. }: Context<'_>,
        from: &Offset,
        is_limited: bool,
    ) -> Result<Option<Offset>> {
        let from = decode(from)?;
        let mut has_changed = false;
        for (partition, offset) in &from {
            let loss = match self.latest.get(partition) {
                Some(latest) if latest >= offset => continue,
                Some(latest) => format!(
                    "{partition} ends at offset {latest}, but was read up to {offset}: it has been \
                     recreated or cut short, and records may be missing"
                ),
                None => format!(
                    "{partition} is in the checkpoint, but has been deleted or is no longer \
                     subscribed to, and records may be missing"
                ),
            };
            self.report_loss(session, &loss)?;
            has_changed = true;
        }
        let read_up_to = |partition| from.get(partition).copied().unwrap_or(0);
        let backlogs = self.latest.iter().zip(self.earliest.values());
        let backlogs = backlogs.map(|((partition, latest), earliest)| {
            (partition, *latest, (latest - read_up_to(partition).max(*earliest)).max(0))
        });
        let all_backlogs = backlogs.clone().map(|(.., backlog)| backlog).sum();
        let limit = self.options.most_per_batch.filter(|_| is_limited);
        let mut until = Positions::new();
        for (partition, latest, backlog) in backlogs {
            let taken =
                limit.map_or(backlog, |limit| positions::share(backlog, all_backlogs, limit));
            let end = latest - backlog + taken;
            has_changed |= end != read_up_to(partition);
            until.insert(partition.clone(), end);
        }
        Ok(has_changed.then(|| positions::to_json(&until)))
    }

    async fn read(
        &mut self,
        Context { session, .. }: Context<'_>,
        from: &Offset,
        to: &Offset,
    ) -> Result<Frame> {
        let (start, mut ranges) = (decode(from)?, Vec::new());
        for (partition, until) in decode(to)? {
            let from = start.get(&partition).copied().unwrap_or(0);
            ranges.extend(self.remaining(session, OffsetRange { partition, from, until })?);
        }
        let reader = ReadKafka(lhe_proto::ReadKafka {
            settings: self.options.settings.to_wire(),
            input: self.id.clone(),
            includes_headers: self.options.includes_headers,
            fails_on_data_loss: self.options.fails_on_data_loss,
            timeout_ms: self.options.timeout_ms,
            offsets: 0,
        });
        let plan = reader
            .plan(&ranges, Spread { cores: session.parallelism() as u64, ..self.options.spread })?;
        let columns = plan.schema().fields().iter().map(|field| match field.name().as_str() {
            ORDER_COLUMN => ident(ORDER_COLUMN).alias(READING_ORDER),
            name => ident(name),
        });
        let columns: Vec<_> = columns.collect();
        Frame::new(LogicalPlanBuilder::from(plan).project(columns)?.build()?)
    }
}
