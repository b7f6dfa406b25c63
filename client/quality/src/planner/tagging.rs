//! Puts beside each row the checks that its key fails, in the cheapest way that the counts allow.
//!
//! | failures | plan |
//! | --- | --- |
//! | none | constants |
//! | any, each row has a key of its own, and rows keep their place | `TaggingByOrder`: each task loads its own |
//! | few | `TaggingJoin`: every task loads them, and no row moves |
//! | many, and no two rows share a key | the failed predicates once more |
//! | many | a partitioned left join, which spills |

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::{
    error::Result,
    functions_aggregate::expr_fn::bit_or,
    logical_expr::{Expr, JoinType, LogicalPlan, LogicalPlanBuilder, bitwise_or, cast, ident, lit},
};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_operators::{
    apply,
    quality::{FAILURE_ORDER, TaggingByOrder, TaggingJoin, word_name},
    wire::encode_schema,
};
use lhe_proto::FailureFile;
use lhe_sql::READING_ORDER;

use super::{Failures, Selection, nullable_fields};
use crate::model::combine;

const BROADCAST_SETTING: &str = "spark.sql.autoBroadcastJoinThreshold";
const BROADCAST_BYTES: u64 = 48 << 20;

/// What a key costs in the join's hash table, besides its own bytes.
const BYTES_PER_KEY: u64 = 48;

const KEY: &str = "__lhe_key";
const FAILED_KEY: &str = "__lhe_failed_key";

impl Failures {
    /// The subject's columns and reading order, then the words of those of `failed` that the row's
    /// key fails. Null keys match each other.
    pub(crate) fn beside_rows(&self, session: &Session, failed: &[usize]) -> Result<LogicalPlan> {
        let enlisted =
            || failed.iter().filter_map(|index| Some((*index, self.row_checks.get(index)?)));
        let rows: u64 = enlisted().map(|(_, check)| check.unexpected).sum();
        let predicates: Option<Vec<_>> = match rows {
            0 => Some(Vec::new()),
            _ => enlisted().map(|(index, check)| Some((index, check.predicate.clone()?))).collect(),
        };
        let fits = self.fits_broadcast(session, rows);
        let is_local = most_overlapping_bytes(&self.files) <= broadcast_bytes(session);
        match predicates {
            _ if session.is_explaining() => self.broadcast(failed),
            _ if rows > 0 && self.is_key_unique && is_local => self.by_order(failed),
            _ if rows > 0 && fits => self.broadcast(failed),
            Some(predicates) if rows == 0 || self.is_key_unique => self.evaluated(&predicates),
            _ => self.partitioned(failed, session.parallelism()),
        }
    }

    /// Whether every task can load the failures, if at most so many `rows` are to be tagged.
    pub(super) fn fits_broadcast(&self, session: &Session, rows: u64) -> bool {
        let staged: u64 = self.files.iter().map(|file| file.rows).sum();
        let bytes: u64 = self.files.iter().map(|file| file.bytes).sum();
        bytes + rows.min(staged) * BYTES_PER_KEY <= broadcast_bytes(session)
    }

    fn evaluated(&self, predicates: &[(usize, Expr)]) -> Result<LogicalPlan> {
        let words = (0..self.words()).map(|word| {
            let own = predicates.iter().filter(|(index, _)| index / 64 == word);
            let bits = own.map(|(index, is_set)| {
                cast(is_set.clone(), DataType::Int64) * lit(1_i64 << (index % 64))
            });
            combine(bits.chain([lit(0_i64)]).collect(), bitwise_or, false).alias(word_name(word))
        });
        self.rows_with(words)
    }

    fn by_order(&self, failed: &[usize]) -> Result<LogicalPlan> {
        let rows = self.rows_with([])?;
        let operator = TaggingByOrder::new(lhe_proto::TaggingByOrder {
            schema: self.schema_with_words(&rows)?,
            files: self.files.clone(),
            mask: self.mask(failed),
            order: READING_ORDER.to_owned(),
        })?;
        apply(rows, Arc::new(operator))
    }

    fn broadcast(&self, failed: &[usize]) -> Result<LogicalPlan> {
        let (key, failure_key) = self.key();
        let input_key: Vec<_> = (0..key.len()).map(|at| format!("{KEY}_{at}")).collect();
        let rows =
            self.rows_with(key.into_iter().zip(&input_key).map(|(part, name)| part.alias(name)))?;
        let operator = TaggingJoin::new(lhe_proto::TaggingJoin {
            schema: self.schema_with_words(&rows)?,
            files: self.files.iter().map(|file| file.url.clone()).collect(),
            mask: self.mask(failed),
            input_key,
            failure_key,
        })?;
        self.without_key(apply(rows, Arc::new(operator))?.into())
    }

    /// Keys are joined as bytes, which are never null, and are the same for any type of column.
    fn partitioned(&self, failed: &[usize], partitions: usize) -> Result<LogicalPlan> {
        let (key, failure_key) = self.key();
        let columns = failure_key.iter().cloned().chain(self.word_names()).collect();
        let staged =
            self.read(vec![Selection { checks: failed.to_vec(), columns, group: 0 }], partitions)?;
        let failure_key = failure_key.into_iter().map(ident).collect();
        let settings = &self.subject.settings;
        let failure_key = lhe_functions::call("lhe_key", failure_key, staged.schema(), settings)?;
        let words = self.word_names().zip(self.mask(failed));
        let words = words.map(|(name, mask)| (ident(&name) & lit(mask as i64)).alias(name));
        let by_key = LogicalPlanBuilder::from(staged)
            .project([failure_key.alias(FAILED_KEY)].into_iter().chain(words))?
            .aggregate([ident(FAILED_KEY)], self.word_names().map(|w| bit_or(ident(&w)).alias(w)))?
            .build()?;
        let rows = self.rows_with([self.subject.call("lhe_key", key)?.alias(KEY)])?;
        let on = (vec![KEY], vec![FAILED_KEY]);
        self.without_key(LogicalPlanBuilder::from(rows).join(by_key, JoinType::Left, on, None)?)
    }

    /// The key over the subject, and its columns in the files.
    fn key(&self) -> (Vec<Expr>, Vec<String>) {
        if self.subject.key.is_empty() {
            return (vec![self.subject.order.clone()], vec![FAILURE_ORDER.to_owned()]);
        }
        let parts = self.subject.key.iter().map(|(_, part)| part);
        parts.filter_map(|part| Some((part.clone(), self.name_of(part)?))).unzip()
    }

    pub(super) fn word_names(&self) -> impl Iterator<Item = String> + use<> {
        (0..self.words()).map(word_name)
    }

    /// Whether any of the words that [`Failures::beside_rows`] adds is set.
    pub(crate) fn has_failed(&self) -> Expr {
        let is_set = |name| ident(name).not_eq(lit(0_i64)).is_true();
        combine(self.word_names().map(is_set).collect(), Expr::or, false)
    }

    fn rows_with(&self, more: impl IntoIterator<Item = Expr>) -> Result<LogicalPlan> {
        let frame = &self.subject.frame;
        let order = frame.order().unwrap_or(self.subject.order.clone().alias(READING_ORDER));
        let columns = frame.names().map(ident).chain([order]).chain(more);
        LogicalPlanBuilder::from(frame.plan().clone()).project(columns)?.build()
    }

    fn schema_with_words(&self, rows: &LogicalPlan) -> Result<Vec<u8>> {
        let mut fields = nullable_fields(rows);
        fields.extend(self.word_names().map(|name| Field::new(name, DataType::Int64, true)));
        encode_schema(&Schema::new(fields))
    }

    fn without_key(&self, joined: LogicalPlanBuilder) -> Result<LogicalPlan> {
        let names = self.subject.frame.names().chain([READING_ORDER]).map(ident);
        joined.project(names.chain(self.word_names().map(ident)))?.build()
    }
}

/// The most bytes of files that could hold one row. A shuffle before the checks makes it all of them.
fn most_overlapping_bytes(files: &[FailureFile]) -> u64 {
    let starts = files.iter().map(|file| (file.least_order, false, file.bytes));
    let ends = files.iter().map(|file| (file.greatest_order, true, file.bytes));
    let open = starts.chain(ends).sorted().scan(0, |open, (_, is_end, bytes)| {
        *open = if is_end { *open - bytes } else { *open + bytes };
        Some(*open)
    });
    open.max().unwrap_or(0)
}

/// Spark writes sizes as `10485760`, `10m` or `10MB`, always in powers of two, and -1 for never.
fn broadcast_bytes(session: &Session) -> u64 {
    let Some(text) = session.conf(BROADCAST_SETTING) else { return BROADCAST_BYTES };
    let text = text.trim().to_ascii_lowercase();
    let unitless = text.trim_end_matches('b');
    let (number, shift) = match unitless.rfind(['k', 'm', 'g']).map(|at| unitless.split_at(at)) {
        Some((number, "k")) => (number, 10),
        Some((number, "m")) => (number, 20),
        Some((number, "g")) => (number, 30),
        _ => (unitless, 0),
    };
    match number.parse::<i64>() {
        // More would only risk the executors' memory: the setting was made for Spark's.
        Ok(number) => (number.max(0) as u64).saturating_mul(1 << shift).min(BROADCAST_BYTES),
        Err(_) => {
            session
                .warn(format!("{BROADCAST_SETTING} is not a size such as 10MB, and has no effect"));
            BROADCAST_BYTES
        }
    }
}
