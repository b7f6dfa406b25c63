//! A transform spec on a stream.
//!
//! Most transformers see the stream as a whole, with the help of its state. Those that rank or number
//! rows see each micro-batch alone and, as in lakehouse-engine, run after the others.

use async_trait::async_trait;
use datafusion::{
    common::{DataFusionError, Result},
    logical_expr::lit,
};
use lhe_sql::Frame;
use lhe_stream::State;

use crate::{Context, Transform, Transformer, names::unquoted, transform::Step};

const PER_BATCH: [&str; 4] =
    ["condense_record_mode_cdc", "group_and_rank", "with_auto_increment_id", "with_row_id"];

/// The frame with the column that `with_batch_id` asks for, if there is a number.
pub fn with_batch_id(frame: Frame, number: Option<i32>) -> Result<Frame> {
    match number {
        Some(number) => frame.with_column("lhe_batch_id", lit(number)),
        None => Ok(frame),
    }
}

/// How late the rows of a stream may be. It leaves a batch as it is.
pub(crate) struct Watermark {
    pub(crate) column: String,
    /// In microseconds.
    pub(crate) delay: i64,
}

#[async_trait(?Send)]
impl Transformer for Watermark {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        match context.state {
            Some(state) => {
                let name = unquoted(&frame, &self.column).to_string();
                state.watermark(frame, &name, self.delay).await
            }
            None => frame.column(&self.column).and(Ok(frame)),
        }
    }
}

impl Transform {
    /// Whether some step sees each micro-batch of a stream alone.
    pub fn has_batch_work(&self) -> bool {
        self.steps.iter().any(|step| self.is_per_batch(step))
    }

    /// Whether a stream runs the steps in another order than they are written in.
    pub fn is_reordered(&self) -> bool {
        !self.steps.is_sorted_by_key(|step| self.is_per_batch(step))
    }

    /// Whether its result is that of a query, whatever its input holds.
    pub fn ignores_input(&self) -> bool {
        !self.is_all_per_batch && self.steps.iter().any(Step::is_query)
    }

    /// [`Transform::apply`] for a micro-batch. `batch_id` is added before the steps that see it alone.
    ///
    /// Where the steps make no sense in that order, they run as written, and the number comes last.
    pub async fn apply_to_stream(
        &self,
        context: &Context<'_>,
        state: &State,
        frame: Frame,
        batch_id: Option<i32>,
    ) -> Result<Frame> {
        let (late, early): (Vec<_>, Vec<_>) =
            self.steps.iter().partition(|step| self.is_per_batch(step));
        let bookmark = state.bookmark();
        let deferred = async {
            let frame = self.run(&early, context, state, frame.clone()).await?;
            self.run(&late, context, state, with_batch_id(frame, batch_id)?).await
        };
        match deferred.await {
            Err(DataFusionError::Plan(_)) if self.is_reordered() || batch_id.is_some() => {
                state.rewind(bookmark);
                let written: Vec<_> = self.steps.iter().collect();
                with_batch_id(self.run(&written, context, state, frame).await?, batch_id)
            }
            outcome => outcome,
        }
    }

    fn is_per_batch(&self, step: &Step) -> bool {
        self.is_all_per_batch || PER_BATCH.contains(&step.name)
    }

    async fn run(
        &self,
        steps: &[&Step],
        context: &Context<'_>,
        state: &State,
        mut frame: Frame,
    ) -> Result<Frame> {
        for step in steps {
            let (alone, whole) =
                (Context { state: None, ..*context }, Context { state: Some(state), ..*context });
            frame = if self.is_per_batch(step) {
                state.within_batch(frame, async |rows| step.apply(&alone, rows).await).await?
            } else {
                let result = step.apply(&whole, frame.clone()).await?;
                match state.is_stream(&result)? || step.is_query() || !state.is_stream(&frame)? {
                    true => state.absorb(result).await.map_err(|error| step.failed(&error))?,
                    // A custom transformer has staged the rows, and so hidden where they come from.
                    false => state.within_batch(frame, async |_| Ok(result)).await?,
                }
            };
        }
        Ok(frame)
    }
}
