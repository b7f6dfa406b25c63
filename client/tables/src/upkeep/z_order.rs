//! The keys of a Z-order, and the sample from which its curves are drawn.

use arrow::{
    array::{AsArray, UInt32Array},
    compute::{concat_batches, take_arrays},
    datatypes::{DataType, Int64Type},
};
use datafusion::{
    common::plan_err,
    error::Result,
    logical_expr::{Expr, LogicalPlanBuilder, lit},
};
use lhe_cluster::Session;
use lhe_functions::types;
use lhe_operators::{
    arrange::{self, MOST_KEYS},
    scan::POSITION_BITS,
};
use lhe_proto::FileGroup;
use lhe_sql::{Frame, READING_ORDER, column, quote_name};

use super::grouping::{self, Group};

const SAMPLE_ROWS: u64 = 100_000;

/// The sample has this much of each text or binary key.
const SAMPLE_PREFIX: i32 = 64;

/// The values of the columns `names` of a table with these rows and partition columns.
pub(super) fn keys(rows: &Frame, partitions: &[String], names: &[String]) -> Result<Vec<Expr>> {
    if names.len() > MOST_KEYS {
        return plan_err!(
            "a Z-order can have {MOST_KEYS} columns; it works best with two or three"
        );
    }
    let key = |name: &String| {
        let (key, quoted) = (rows.column(name)?, quote_name(name));
        if key.column_refs().iter().any(|column| partitions.contains(&column.name)) {
            return plan_err!("cannot Z-order by {quoted}, which is a partition column; remove it");
        }
        match rows.type_of(&key)? {
            nested if nested.is_nested() => {
                plan_err!("cannot Z-order by {quoted}, which is {}", types::name(&nested))
            }
            _ => Ok(key),
        }
    };
    names.iter().map(key).collect()
}

/// A curve for each of `groups`, cut into files of about `target` bytes. `rows` are those of all
/// their files, and `group_of_file` says whose each file is.
pub(super) async fn curves(
    session: &Session,
    rows: &Frame,
    keys: &[Expr],
    groups: &[Group],
    group_of_file: &[u32],
    target: u64,
) -> Result<Vec<FileGroup>> {
    let sql = rows.builder(session.settings());
    let mut columns = Vec::new();
    for (position, key) in keys.iter().enumerate() {
        let value = match rows.type_of(key)? {
            DataType::Utf8 | DataType::Binary => {
                sql.call("substring", vec![key.clone(), lit(1), lit(SAMPLE_PREFIX)])?
            }
            _ => key.clone(),
        };
        columns.push(value.alias(format!("key_{position}")));
    }
    columns.push(column(READING_ORDER));
    // A file without statistics is taken to have a row in each of its bytes.
    let count: u64 = groups.iter().flatten().map(|file| file.rows().unwrap_or(file.size)).sum();
    let one_in = lit(count.div_ceil(SAMPLE_ROWS).max(1) as i64);
    let lot = sql.call("pmod", vec![sql.call("xxhash64", vec![column(READING_ORDER)])?, one_in])?;
    let plan = LogicalPlanBuilder::from(rows.plan().clone()).filter(lot.eq(lit(0_i64)))?;
    let plan = plan.project(columns)?.limit(0, Some(4 * SAMPLE_ROWS as usize))?.build()?;
    let schema = plan.schema().inner().clone();
    let batches = session.collect("sample the keys of a Z-order", plan).await?;
    let sample = concat_batches(&batches.first().map_or(schema, |batch| batch.schema()), &batches)?;

    let mut members = vec![Vec::new(); groups.len()];
    let order = sample.column(keys.len()).as_primitive::<Int64Type>();
    for (row, order) in order.values().iter().enumerate() {
        members[group_of_file[(order >> POSITION_BITS) as usize] as usize].push(row as u32);
    }
    let curve = |(group, members): (&Group, Vec<u32>)| {
        let keys = take_arrays(&sample.columns()[..keys.len()], &UInt32Array::from(members), None)?;
        arrange::fit(&keys, grouping::bytes(group).div_ceil(target) as usize)
    };
    groups.iter().zip(members).map(curve).collect()
}
