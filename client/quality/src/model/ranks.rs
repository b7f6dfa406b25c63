//! Finds the values of given ranks exactly, by narrowing a histogram rather than by sorting.
//!
//! One pass settles a column with few distinct values. Each further pass looks into the bucket that
//! holds a rank and fixes at least 14 more of its 64 bits; two passes are usual.

use datafusion::{
    common::{ScalarValue, exec_datafusion_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_functions::quality::{Bucket, Histogram, answer, histogram};

use super::{Check, Subject, Then, exactly, only_where};

const BUCKETS: usize = 1 << 14;

/// The value that is `rank`-th, from 1, among those in `bucket`.
#[derive(Clone, Copy)]
struct Search {
    bucket: Bucket,
    rank: u64,
}

impl Subject {
    /// Gives `then` the values, as doubles, whose ranks from 1 `ranks` computes from their number.
    /// Null and NaN are left out; if nothing remains, `then` gets no values.
    pub(crate) fn ranked(
        &self,
        filter: Option<Expr>,
        value: Expr,
        ranks: impl FnOnce(u64) -> Vec<u64> + Send + Sync + 'static,
        then: impl FnOnce(Vec<f64>) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        let value = self.canonical(self.number(value)?)?;
        let (metrics, selected) = (vec![histogram(value.clone(), BUCKETS)], filter.clone());
        let then = move |values| {
            let [all] = exactly(values)?;
            let buckets = answer::<Histogram>(&all)?.buckets();
            let ranks = match buckets.iter().map(|bucket| bucket.count).sum() {
                0 => Vec::new(),
                count => ranks(count),
            };
            let searches = ranks.into_iter().map(|rank| locate(&buckets, rank));
            narrow(selected, value, searches.collect::<Result<_>>()?, Box::new(then))
        };
        Ok(Check::Aggregate { filter, metrics, then: Box::new(then) })
    }
}

impl Search {
    fn is_open(&self) -> bool {
        self.bucket.low < self.bucket.high
    }
}

fn locate(buckets: &[Bucket], mut rank: u64) -> Result<Search> {
    for bucket in buckets {
        if rank <= bucket.count {
            return Ok(Search { bucket: *bucket, rank });
        }
        rank -= bucket.count;
    }
    Err(exec_datafusion_err!("the input changed between two passes over it"))
}

fn narrow(
    filter: Option<Expr>,
    value: Expr,
    mut searches: Vec<Search>,
    then: Then<Vec<f64>>,
) -> Result<Check> {
    let metrics =
        searches.iter().filter(|search| search.is_open()).map(|Search { bucket, .. }| {
            let inside =
                value.clone().gt_eq(lit(bucket.low)).and(value.clone().lt_eq(lit(bucket.high)));
            only_where(histogram(value.clone(), BUCKETS), inside)
        });
    let metrics = metrics.collect::<Result<Vec<_>>>()?;
    if metrics.is_empty() {
        return then(searches.iter().map(|search| search.bucket.low).collect());
    }
    let selected = filter.clone();
    let then = move |histograms: Vec<ScalarValue>| {
        for (search, inside) in searches.iter_mut().filter(|s| s.is_open()).zip(&histograms) {
            *search = locate(&answer::<Histogram>(inside)?.buckets(), search.rank)?;
        }
        narrow(selected, value, searches, then)
    };
    Ok(Check::Aggregate { filter, metrics, then: Box::new(then) })
}
