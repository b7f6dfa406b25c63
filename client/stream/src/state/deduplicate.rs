//! Deduplication. The state is the keys that have been seen.

use datafusion::{
    common::{JoinType, plan_err},
    error::Result,
    logical_expr::{Expr, LogicalPlan},
};
use lhe_sql::{Frame, column};

use super::{
    PER_BATCH, State,
    flow::{Flow, Kind},
    plans::{filter, narrow, project, widen},
    watermark::moment,
};

impl State {
    /// The rows whose `key` no earlier row had; all columns if it is empty. `first_rows` does that
    /// for the rows of one batch.
    pub async fn deduplicate(
        &self,
        frame: Frame,
        key: &[String],
        first_rows: impl AsyncFnOnce(Frame) -> Result<Frame>,
    ) -> Result<Frame> {
        let (frame, flow) = self.examine(frame).await?;
        match flow.kind {
            Kind::Appends => {}
            Kind::Static | Kind::Complete => return first_rows(frame).await,
            Kind::Updates => {
                return plan_err!("changed groups cannot be deduplicated; {PER_BATCH}");
            }
        }
        let on_time = self.on_time(frame.plan().clone(), &flow, "a deduplication").await?;
        let first = first_rows(frame.with_plan(on_time)?).await?;
        let values = match key {
            [] => first.names().map(column).collect(),
            paths => paths.iter().map(|path| first.column(path)).collect::<Result<Vec<_>>>()?,
        };
        let time = values.iter().position(|value| flow.times.iter().any(|t| column(t) == *value));
        let builder = first.builder(self.session.settings());
        let keys = values.into_iter().map(|value| builder.key(value)).collect::<Result<_>>()?;
        let step = match key {
            [] => "a deduplication of whole rows".to_owned(),
            paths => format!("a deduplication by {}", paths.join(", ").to_lowercase()),
        };
        let new = self.unseen(first.plan().clone(), keys, time, &step).await?;
        self.mark_frame(&first.with_plan(new)?, Flow { has_late_rows: false, ..flow })
    }

    /// Those of `rows`, whose keys differ, that have new keys. The key at the position `time` has a
    /// watermark, behind which keys are forgotten.
    pub(super) async fn unseen(
        &self,
        rows: LogicalPlan,
        keys: Vec<Expr>,
        time: Option<usize>,
        step: &str,
    ) -> Result<LogicalPlan> {
        let (schema, count) = (rows.schema().clone(), keys.len());
        let (new_key, seen_key) = (|at| format!("__lhe_new_{at}"), |at| format!("__lhe_seen_{at}"));
        let as_seen =
            |rows| project(rows, (0..count).map(|at| column(new_key(at)).alias(seen_key(at))));
        let keyed =
            widen(rows, keys.into_iter().enumerate().map(|(at, key)| key.alias(new_key(at))))?;
        let seen = self.slots.next(step, as_seen(keyed.clone())?.schema())?;
        let pairs = (0..count).map(|at| (column(new_key(at)), column(seen_key(at)))).collect();
        let new = lhe_sql::join_on_keys(keyed, seen.rows()?, JoinType::LeftAnti, pairs)?;

        // Both the state and the output read the new rows.
        let (session, folder, stored) =
            (&self.session, self.session.staging().await?, new.schema().clone());
        let files = lhe_tables::store(session, "find new rows", new, &folder).await?;
        let new = lhe_tables::load(session, "new rows", &folder, &stored, &files)?;
        let forget = time.map(seen_key).zip(self.watermarks.current).map(|(time, watermark)| {
            move |keys: LogicalPlan| {
                let has_expired = column(&time).lt_eq(moment(keys.schema(), &time, watermark)?);
                filter(keys, has_expired.is_not_true())
            }
        });
        seen.add_and_keep(as_seen(new.clone())?, forget).await?;
        narrow(new, &schema)
    }
}
