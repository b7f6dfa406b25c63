//! Narrows the search for keys that repeat, so that few rows or none need an exact comparison.
//!
//! The shared scan tries to prove the key unique. If it cannot, a job looks for hashes that repeat.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::{array::RecordBatch, datatypes::Schema};
use datafusion::{
    common::cast::as_int64_array,
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit},
};
use lhe_functions::quality::{FEW_KEYS, Tally, answer, proof_of_uniqueness};
use lhe_operators::{
    apply,
    quality::{HASH, KeepHashes, PackHashes, RepeatedHashes},
    wire::encode_schema,
};

use super::{Check, Subject, Then, among, keyed::counting, only_where};
use crate::planner::nullable_fields;

/// 4 MiB. They pass through the client, and travel in the plan of every task.
const MOST_HASHES: usize = 1 << 19;

/// The rows that may share their key with another.
pub(crate) struct Suspects {
    hash: Expr,
    /// Every row is a suspect without these.
    hashes: Option<Vec<i64>>,
}

impl Suspects {
    /// Those of `rows` that are suspects. They must have the key's columns.
    pub(crate) fn among(self, rows: LogicalPlan) -> Result<LogicalPlan> {
        let Some(hashes) = self.hashes else { return Ok(rows) };
        let own = rows.schema().columns().into_iter().map(Expr::Column);
        let rows = LogicalPlanBuilder::from(rows).project(own.chain([self.hash]))?.build()?;
        let schema = encode_schema(&Schema::new(nullable_fields(&rows)))?;
        apply(rows, Arc::new(KeepHashes::new(lhe_proto::KeepHashes { schema, hashes })?))
    }
}

/// The keys that were searched among all rows. Clones share them.
#[derive(Clone, Debug, Default)]
pub(super) struct SearchedKeys(Arc<Mutex<Vec<Searched>>>);

#[derive(Debug)]
struct Searched {
    /// A check may give its clone of the subject other rows.
    rows: LogicalPlan,
    key: Vec<Expr>,
    is_unique: bool,
}

impl SearchedKeys {
    fn list(&self) -> MutexGuard<'_, Vec<Searched>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Subject {
    /// `None` if no search so far tells. A key is unique if a part of it is.
    pub(crate) fn is_unique(&self, key: &[Expr]) -> Option<bool> {
        let is_within = |part: &[Expr], whole: &[Expr]| part.iter().all(|it| whole.contains(it));
        let searched = self.searched.list();
        let mut own = searched.iter().filter(|searched| searched.rows == *self.frame.plan());
        own.find_map(|searched| match searched.is_unique {
            true => is_within(&searched.key, key).then_some(true),
            false => is_within(key, &searched.key).then_some(false),
        })
    }

    /// Gives `then` the counts of the rows that `filter` selects and of those of them that are
    /// `present`, and any suspects among the latter.
    pub(crate) fn suspects(
        &self,
        key: Vec<Expr>,
        (filter, present): (Option<Expr>, Expr),
        then: impl FnOnce(Tally, Option<Suspects>) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        let proof = only_where(proof_of_uniqueness(key.clone()), present.clone())?;
        let subject = self.clone();
        counting(filter.clone(), present.clone(), [proof], move |counted, [is_proved]| {
            let (rows, is_whole) =
                (counted.present, filter.is_none() && counted.present == counted.rows);
            let only = (!is_whole).then(|| among(filter, present));
            subject.search(
                key,
                only,
                (rows, answer(&is_proved)?),
                Box::new(|found| then(counted, found)),
            )
        })
    }

    /// The metrics that [`Subject::search`] needs of all rows: the proof, and their number.
    pub(crate) fn search_metrics(key: Vec<Expr>) -> Vec<Expr> {
        vec![proof_of_uniqueness(key), count(lit(1))]
    }

    /// What follows the shared scan, which has counted the rows that `only` selects.
    pub(crate) fn search(
        &self,
        key: Vec<Expr>,
        only: Option<Expr>,
        (rows, is_proved): (u64, bool),
        then: Then<Option<Suspects>>,
    ) -> Result<Check> {
        let hash = self.call("lhe_key_hash", key.clone())?.alias(HASH);
        let (whole, suspect) = (only.is_none().then(|| self.clone()), hash.clone());
        let found = move |hashes: Option<Vec<i64>>| {
            let is_unique = hashes.as_ref().is_some_and(Vec::is_empty);
            if let Some(Self { frame, searched, .. }) = whole {
                searched.list().push(Searched { rows: frame.plan().clone(), key, is_unique });
            }
            then((!is_unique).then_some(Suspects { hash: suspect, hashes }))
        };
        if is_proved || rows <= FEW_KEYS {
            return found(is_proved.then(Vec::new));
        }
        let all = LogicalPlanBuilder::from(self.frame.plan().clone());
        let hashes =
            only.map_or(Ok(all), |only| self.rows_where(only))?.project([hash])?.build()?;
        let packs = apply(hashes, Arc::new(PackHashes(lhe_proto::PackHashes { rows })))?;
        let repeated = LogicalPlanBuilder::from(apply(packs, Arc::new(RepeatedHashes))?);
        let then = move |repeated: RecordBatch| {
            let hashes = as_int64_array(repeated.column(0))?.values();
            found((hashes.len() <= MOST_HASHES).then(|| hashes.to_vec()))
        };
        let plan = repeated.limit(0, Some(MOST_HASHES + 1))?.build()?;
        Ok(Check::Query { plan, then: Box::new(then) })
    }
}
