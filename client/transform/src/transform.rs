//! A transform spec, checked and ready to apply.

use datafusion::common::{Result, plan_datafusion_err};
use lhe_acon::{Call, Place, Problems, Reader, TransformSpec, suggest};
use lhe_operators::failure;
use lhe_sql::Frame;

use crate::arguments::Arguments;
use crate::entry::Entry;
use crate::{Context, Registry, Transformer, families};

pub struct Transform {
    steps: Vec<Step>,
    reads: Vec<String>,
}

struct Step {
    name: &'static str,
    place: Place,
    /// `None` if the arguments were in error.
    transformer: Option<Box<dyn Transformer>>,
}

impl Transform {
    /// The result may be applied only if no error was added to `problems`.
    pub fn parse(spec: &TransformSpec, registry: &Registry, problems: &mut Problems) -> Self {
        let (mut steps, mut reads) = (Vec::new(), Vec::new());
        for call in &spec.transformers {
            let Some(entry) = find(call, problems) else { continue };
            let what = format!("the transformer `{}`", entry.name);
            let reader = Reader::new(&call.args, &what, entry.keys, problems);
            let transformer = (entry.parse)(&mut Arguments {
                reader,
                registry,
                scope: &spec.scope,
                reads: &mut reads,
            });
            steps.push(Step { name: entry.name, place: call.place.clone(), transformer });
        }
        Self { steps, reads }
    }

    /// The `spec_id`s that the arguments name, once for each mention.
    pub fn reads(&self) -> &[String] {
        &self.reads
    }

    pub async fn apply(&self, context: &Context<'_>, mut frame: Frame) -> Result<Frame> {
        for Step { name, place, transformer } in &self.steps {
            let failed = |cause: &str| plan_datafusion_err!("{name}: {cause}\n  at {place}");
            let transformer =
                transformer.as_ref().ok_or_else(|| failed("its arguments are not valid"))?;
            frame = transformer
                .apply(context, frame)
                .await
                .map_err(|error| failed(&failure::message(&error)))?;
        }
        Ok(frame)
    }
}

fn find(call: &Call, problems: &mut Problems) -> Option<&'static Entry> {
    let name = &call.function;
    let entry = families::entries().find(|entry| entry.name == name);
    if name == "from_avro_with_registry" {
        problems
            .error(&call.place, format!("the transformer `{name}` is not supported"))
            .help("cut off the registry's 5-byte header with `substring(value, 6)`, then give `from_avro` the schema");
    } else if entry.is_none() {
        problems
            .error(&call.place, format!("unknown transformer `{name}`"))
            .help(suggest(name, families::entries().map(|entry| entry.name)));
    }
    entry
}
