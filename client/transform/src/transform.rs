//! A transform spec, checked and ready to apply.

use datafusion::common::{DataFusionError, Result, plan_datafusion_err};
use lhe_acon::{Call, Place, Problems, Reader, TransformSpec, suggest};
use lhe_operators::failure;
use lhe_sql::Frame;

use crate::arguments::Arguments;
use crate::entry::Entry;
use crate::{Context, Registry, Transformer, families};

const NARROWING: [&str; 6] = [
    "column_dropper",
    "column_filter_exp",
    "column_selector",
    "expression_filter",
    "incremental_filter",
    "rename",
];

pub struct Transform {
    pub(crate) steps: Vec<Step>,
    /// Whether every step sees each micro-batch of a stream alone.
    pub(crate) is_all_per_batch: bool,
    reads: Vec<String>,
    tables: Vec<String>,
}

pub(crate) struct Step {
    pub(crate) name: &'static str,
    place: Place,
    /// `None` if the arguments were in error.
    transformer: Option<Box<dyn Transformer>>,
}

impl Transform {
    /// The result may be applied only if no error was added to `problems`.
    pub fn parse(spec: &TransformSpec, registry: &Registry, problems: &mut Problems) -> Self {
        let (mut steps, mut reads, mut tables) = (Vec::new(), Vec::new(), Vec::new());
        for call in &spec.transformers {
            let Some(entry) = find(call, problems) else { continue };
            let what = format!("the transformer `{}`", entry.name);
            let reader = Reader::new(&call.args, &what, entry.keys, problems);
            let transformer = (entry.parse)(&mut Arguments {
                reader,
                registry,
                scope: &spec.scope,
                reads: &mut reads,
                tables: &mut tables,
            });
            steps.push(Step { name: entry.name, place: call.place.clone(), transformer });
        }
        let is_all_per_batch = spec.force_streaming_foreach_batch_processing;
        Self { steps, is_all_per_batch, reads, tables }
    }

    /// The `spec_id`s that the arguments name, once for each mention.
    pub fn reads(&self) -> &[String] {
        &self.reads
    }

    /// The tables and views that its SQL names, in lower case.
    pub fn tables(&self) -> &[String] {
        &self.tables
    }

    /// Whether its first step only drops rows or columns, which a database can then leave out.
    pub fn starts_narrowing(&self) -> bool {
        self.narrowing_steps() > 0
    }

    fn narrowing_steps(&self) -> usize {
        // A subquery may repeat the plan that it is correlated with.
        let narrows = |step: &&Step| self.tables.is_empty() && NARROWING.contains(&step.name);
        self.steps.iter().take_while(narrows).count()
    }

    /// An input that is not replayable is staged before the first step that does more than narrow it.
    pub async fn apply(&self, context: &Context<'_>, mut frame: Frame) -> Result<Frame> {
        let staged_before = (!frame.is_replayable()).then(|| self.narrowing_steps());
        for (position, step) in self.steps.iter().enumerate() {
            if staged_before == Some(position) {
                frame = lhe_tables::stage(context.session, frame).await?;
            }
            frame = step.apply(context, frame).await?;
        }
        Ok(frame)
    }
}

impl Step {
    pub(crate) async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let invalid = || self.failed(&plan_datafusion_err!("its arguments are not valid"));
        let transformer = self.transformer.as_ref().ok_or_else(invalid)?;
        transformer.apply(context, frame).await.map_err(|error| self.failed(&error))
    }

    pub(crate) fn is_query(&self) -> bool {
        self.name == "sql_transformation"
    }

    /// Names the step in an error, which stays one of planning only if it was.
    pub(crate) fn failed(&self, error: &DataFusionError) -> DataFusionError {
        let message = format!("{}: {}\n  at {}", self.name, failure::message(error), self.place);
        match error.find_root() {
            DataFusionError::Plan(_) | DataFusionError::SchemaError(..) => {
                DataFusionError::Plan(message)
            }
            _ => DataFusionError::Execution(message),
        }
    }
}

fn find(call: &Call, problems: &mut Problems) -> Option<&'static Entry> {
    let name = &call.function;
    let entry = families::entries().find(|entry| entry.name == name);
    if entry.is_none() {
        problems
            .error(&call.place, format!("unknown transformer `{name}`"))
            .help(suggest(name, families::entries().map(|entry| entry.name)));
    }
    entry
}
