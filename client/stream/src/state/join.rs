//! Joins of two streams. The state is each side's rows until they expire and, where rows without a
//! partner count, those that have had none so far.

use std::sync::Arc;

use datafusion::{
    common::{DFSchema, JoinType, ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, Join, LogicalPlan, lit},
};
use lhe_sql::column;

use super::{
    PER_BATCH, State,
    expiry::{self, expired},
    flow::{Flow, Kind},
    plans::{filter, project, union},
};

/// The rows of one side.
struct Side {
    old: LogicalPlan,
    new: LogicalPlan,
    /// Which of them can have no more partners after this micro-batch.
    has_expired: Option<Expr>,
}

impl Side {
    fn all(&self) -> Result<LogicalPlan> {
        union([self.old.clone(), self.new.clone()])
    }
}

impl State {
    pub(super) async fn join(&self, join: &Join, flows: [&Flow; 2]) -> Result<(LogicalPlan, Flow)> {
        use JoinType::{Full, Inner, Left, LeftAnti, LeftSemi, Right};
        let kind = join.join_type;
        let shows_lone = [matches!(kind, Left | Full | LeftAnti), matches!(kind, Right | Full)];
        let left = self.side(join, flows, 0, shows_lone[0]).await?;
        let right = self.side(join, flows, 1, shows_lone[1]).await?;

        let mut parts = Vec::new();
        if !matches!(kind, LeftSemi | LeftAnti) {
            parts.push(rejoin(join, Inner, left.new.clone(), right.all()?)?);
            parts.push(rejoin(join, Inner, left.old.clone(), right.new.clone())?);
        }
        let tracked =
            [(&left, &right, shows_lone[0] || kind == LeftSemi), (&right, &left, shows_lone[1])];
        for (own, other, _) in tracked.into_iter().filter(|(.., is_tracked)| *is_tracked) {
            let waiting =
                self.slots.next("the rows of a join without a partner", own.new.schema())?;
            let candidates = union([waiting.rows()?, own.new.clone()])?;
            let lone = rejoin(join, LeftAnti, candidates.clone(), other.all()?)?;
            let has_expired = own.has_expired.clone().unwrap_or(lit(false));
            waiting.replace(filter(lone.clone(), !has_expired.clone())?).await?;
            parts.push(match kind {
                LeftSemi => rejoin(join, LeftSemi, candidates, other.all()?)?,
                _ => padded(filter(lone, has_expired)?, &join.schema)?,
            });
        }
        // Its rows may come long after their times, so no later step may take them for late.
        self.mark(union(parts)?, Flow { is_mixed: true, ..Flow::of(Kind::Appends) })
    }

    /// Adds the new rows of the side at `position` to its state, and drops the expired ones.
    async fn side(
        &self,
        join: &Join,
        flows: [&Flow; 2],
        position: usize,
        must_expire: bool,
    ) -> Result<Side> {
        let (inputs, name) = ([&join.left, &join.right], ["left", "right"][position]);
        let sides = [position, 1 - position]
            .map(|at| expiry::Side { schema: inputs[at].schema(), times: &flows[at].times });
        let expired_at = |watermark| expired(join.filter.as_ref(), sides, watermark);
        if expired_at(0)?.is_none() {
            if must_expire {
                return plan_err!(
                    "this join of two streams can never tell that a row of its {name} side has no \
                     partner; give the other side a watermark, and bound its time in the condition, \
                     as in `b.time <= a.time + INTERVAL 1 HOUR`. Or {PER_BATCH}"
                );
            }
            self.session.warn(format!(
                "a join of two streams keeps every row of its {name} side for ever; a watermark and \
                 a range of time in its condition let rows go"
            ));
        }
        let rows = inputs[position].as_ref().clone();
        let kept = self.slots.next(&format!("the {name} side of a join"), rows.schema())?;
        let old = kept.rows()?;
        let new = kept.add(self.on_time(rows, flows[position], "a join").await?).await?;
        let has_expired = self.watermarks.current.map(expired_at).transpose()?.flatten();
        let side = Side { old, new, has_expired };
        if let Some(has_expired) = side.has_expired.clone() {
            kept.replace(filter(side.all()?, !has_expired)?).await?;
        }
        Ok(side)
    }
}

/// Another join on the same condition. The sides may be swapped, since no column is in both.
fn rejoin(
    join: &Join,
    kind: JoinType,
    left: LogicalPlan,
    right: LogicalPlan,
) -> Result<LogicalPlan> {
    let (left, right, condition) = (Arc::new(left), Arc::new(right), join.filter.clone());
    let (constraint, nulls) = (join.join_constraint, join.null_equality);
    Join::try_new(left, right, Vec::new(), condition, kind, constraint, nulls, false)
        .map(LogicalPlan::Join)
}

/// The rows with nulls for the columns of `schema` that they lack.
fn padded(rows: LogicalPlan, schema: &DFSchema) -> Result<LogicalPlan> {
    let value = |field: &arrow::datatypes::FieldRef| {
        Ok(match rows.schema().has_column_with_unqualified_name(field.name()) {
            true => column(field.name()),
            false => lit(ScalarValue::try_from(field.data_type())?).alias(field.name()),
        })
    };
    let columns = schema.fields().iter().map(value).collect::<Result<Vec<_>>>()?;
    project(rows, columns)
}
