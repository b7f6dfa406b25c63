//! Transformers that give each row an id, which is the same in every pass over the data.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type};
use async_trait::async_trait;
use datafusion::common::{Result, plan_err};
use datafusion::functions::expr_fn::coalesce;
use datafusion::functions_aggregate::expr_fn::{count, max, min};
use datafusion::logical_expr::{Case, Expr, LogicalPlanBuilder, cast, lit};
use lhe_acon::{Key, Kind};
use lhe_sql::Frame;

use crate::entry::Entry;
use crate::numbering::with_row_number;
use crate::{Context, Transformer};

const OUTPUT_COL: Key =
    Key::with_default("output_col", Kind::Text, "lhe_row_id", "The column to set.");

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "with_row_id",
        about: "Sets a bigint that is unique and rises in reading order, perhaps with gaps.",
        keys: &[OUTPUT_COL],
        parse: |args| Some(Box::new(RowId { output: args.value("output_col") })),
    },
    Entry {
        name: "with_auto_increment_id",
        about: "Numbers the rows 0, 1, 2… in reading order. It counts them first, in a pass of its own.",
        keys: &[
            OUTPUT_COL,
            Key::with_default("rdd", Kind::Bool, "true", "The id is a bigint; if false, an int."),
        ],
        parse: |args| {
            Some(Box::new(DenseId {
                output: args.value("output_col"),
                is_bigint: args.value("rdd"),
            }))
        },
    },
];

/// A frame in which each row has the same reading order in every pass.
async fn settled(context: &Context<'_>, frame: Frame) -> Result<Frame> {
    if frame.is_replayable() {
        context.ordered(frame).await
    } else {
        lhe_tables::stage(context.session, frame).await
    }
}

struct RowId {
    output: String,
}

#[async_trait(?Send)]
impl Transformer for RowId {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let frame = settled(context, frame).await?;
        match frame.order_keys().as_slice() {
            [order] => frame.with_column(&self.output, order.clone()),
            _ => {
                DenseId { output: self.output.clone(), is_bigint: true }.apply(context, frame).await
            }
        }
    }
}

/// The reading order is cut into blocks. The client learns how many rows each block has, and so
/// the first id of each; tasks then number the rows of a block without seeing any other block.
struct DenseId {
    output: String,
    is_bigint: bool,
}

/// The values of the reading order in one block. The plan lists each block that has rows.
const BLOCK_SPAN: i64 = 1 << 22;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Block {
    first: i64,
    last: i64,
    rows: i64,
}

#[async_trait(?Send)]
impl Transformer for DenseId {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let frame = settled(context, frame).await?;
        let blocks = count_blocks(context, &frame).await?;
        let rows: i64 = blocks.iter().map(|block| block.rows).sum();
        if !self.is_bigint && i32::try_from(rows - 1).is_err() {
            return plan_err!(
                "the ids of {rows} rows do not fit an int; set `rdd` to true for a bigint"
            );
        }
        let (numbered, id) = number(&frame, &blocks)?;
        let id = if self.is_bigint { id } else { cast(id, DataType::Int32) };
        let numbered = numbered.with_column(&self.output, id)?;
        let kept = frame.with_column(&self.output, lit(0))?;
        numbered.select(kept.columns())
    }
}

/// The first key of the order. After a join it repeats, and is null in rows without a left side.
fn leading_key(frame: &Frame) -> Expr {
    match frame.order_keys().as_slice() {
        [order] => order.clone(),
        keys => coalesce(keys.iter().take(1).cloned().chain([lit(0_i64)]).collect()),
    }
}

fn block_of_row(frame: &Frame) -> Expr {
    leading_key(frame) / lit(BLOCK_SPAN)
}

/// The blocks that have rows, in reading order.
async fn count_blocks(context: &Context<'_>, frame: &Frame) -> Result<Vec<Block>> {
    let order = || leading_key(frame);
    let plan = LogicalPlanBuilder::from(frame.plan().clone())
        .aggregate(
            [block_of_row(frame).alias("block")],
            [min(order()), max(order()), count(order())],
        )?
        .build()?;
    let mut blocks = Vec::new();
    for batch in context.session.collect("count rows for their ids", plan).await? {
        let [first, last, rows] =
            [1, 2, 3].map(|index| batch.column(index).as_primitive::<Int64Type>().values());
        blocks.extend((0..batch.num_rows()).map(|row| Block {
            first: first[row],
            last: last[row],
            rows: rows[row],
        }));
    }
    blocks.sort_unstable();
    Ok(blocks)
}

/// The frame with further columns, and the id computed from them.
fn number(frame: &Frame, blocks: &[Block]) -> Result<(Frame, Expr)> {
    // Without gaps inside blocks, as when no row was filtered out, rows need be neither moved nor sorted.
    let is_gapless = frame.order_keys().len() == 1
        && blocks.iter().all(|block| block.last - block.first + 1 == block.rows);
    let (frame, position) = if is_gapless {
        (frame.clone(), leading_key(frame))
    } else {
        let (numbered, number) = with_row_number(frame, vec![block_of_row(frame)], Vec::new())?;
        (numbered, cast(number, DataType::Int64))
    };
    let mut next_id = 0;
    let bases = blocks.iter().map(|block| {
        let base = next_id - if is_gapless { block.first } else { 1 };
        next_id += block.rows;
        (Box::new(lit(block.first / BLOCK_SPAN)), Box::new(lit(base)))
    });
    // DataFusion runs a CASE of constants as one hash look-up.
    let base = match bases.collect::<Vec<_>>() {
        bases if bases.is_empty() => lit(0_i64),
        bases => Expr::Case(Case::new(Some(Box::new(block_of_row(&frame))), bases, None)),
    };
    Ok((frame, base + position))
}
