//! Which specs of an ACON run once, and which in every micro-batch of which output.

use std::collections::{BTreeSet, HashMap};

use lhe_acon::{Acon, AconKind, Format, InputSpec, Problems, ReadType};
use lhe_transform::Transform;

/// A spec, by its position in its list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Step {
    Input(usize),
    Transform(usize),
    Check(usize),
    Output(usize),
}

impl Step {
    pub(crate) fn id(self, acon: &Acon) -> &str {
        match self {
            Self::Input(at) => &acon.input_specs[at].spec_id,
            Self::Transform(at) => &acon.transform_specs[at].spec_id,
            Self::Check(at) => &acon.dq_specs[at].spec_id,
            Self::Output(at) => &acon.output_specs[at].spec_id,
        }
    }
}

pub(crate) struct Layout {
    /// What runs once, before any stream.
    pub(crate) batch: BTreeSet<Step>,
    pub(crate) streams: Vec<StreamLayout>,
    /// The specs whose rows come from a stream.
    streaming: BTreeSet<Step>,
    /// The databases that are staged by their only reader, after it has narrowed what is read.
    pub(crate) narrowed: BTreeSet<Step>,
    graph: Graph,
}

/// An output that reads a stream.
pub(crate) struct StreamLayout {
    pub(crate) output: usize,
    /// Its streaming inputs, from left to right as in Spark's plan.
    pub(crate) sources: Vec<usize>,
    /// What each micro-batch runs. Batch inputs are among them, so that it sees them as they are now.
    pub(crate) steps: BTreeSet<Step>,
    /// The input or transform whose rows go to the output, directly or through checks.
    pub(crate) last: Step,
}

/// Whether an input gives its rows as a stream.
pub(crate) fn is_source(spec: &InputSpec) -> bool {
    match spec.data_format {
        Some(Format::Kafka) => true,
        Some(Format::Jdbc | Format::Sql) => false,
        _ => spec.read_type == ReadType::Streaming,
    }
}

/// What each spec reads: its `input_id` first.
struct Graph(HashMap<Step, Vec<Step>>);

impl Graph {
    fn new(acon: &Acon, transforms: &[Transform]) -> Self {
        let (mut ids, mut views) = (HashMap::new(), HashMap::new());
        let mut graph = HashMap::new();
        for (position, spec) in acon.input_specs.iter().enumerate() {
            let tables = spec.query.iter().flat_map(|sql| lhe_sql::table_names(sql)).flatten();
            let read = tables.filter_map(|name| views.get(&name.0.join(".").to_lowercase()));
            graph.insert(Step::Input(position), read.copied().collect());
            ids.insert(spec.spec_id.clone(), Step::Input(position));
            views.extend(
                spec.temp_view.iter().map(|name| (name.to_lowercase(), Step::Input(position))),
            );
        }
        for (position, (spec, transform)) in acon.transform_specs.iter().zip(transforms).enumerate()
        {
            let named =
                [&spec.input_id].into_iter().chain(transform.reads()).filter_map(|id| ids.get(id));
            let viewed = transform.tables().iter().filter_map(|name| views.get(name));
            graph.insert(Step::Transform(position), named.chain(viewed).copied().collect());
            ids.insert(spec.spec_id.clone(), Step::Transform(position));
        }
        for (position, spec) in acon.dq_specs.iter().enumerate() {
            let named = [spec.input_id.as_str()].into_iter().chain(spec.read_ids());
            graph.insert(
                Step::Check(position),
                named.filter_map(|id| ids.get(id)).copied().collect(),
            );
            let yielded = spec.part_ids().into_iter().chain([spec.spec_id.clone()]);
            ids.extend(yielded.map(|id| (id, Step::Check(position))));
        }
        for (position, spec) in acon.output_specs.iter().enumerate() {
            graph.insert(Step::Output(position), Vec::from_iter(ids.get(&spec.input_id).copied()));
        }
        Self(graph)
    }

    fn reads(&self, step: Step) -> &[Step] {
        self.0.get(&step).map_or(&[], Vec::as_slice)
    }

    /// The `jdbc` inputs that are read once, by a transform that starts with filters or selections.
    fn narrowed(
        &self,
        acon: &Acon,
        transforms: &[Transform],
        streaming: &BTreeSet<Step>,
    ) -> BTreeSet<Step> {
        let inputs = ((0..).map(Step::Transform).zip(transforms))
            .filter(|(step, transform)| transform.starts_narrowing() && !streaming.contains(step))
            .filter_map(|(step, _)| self.reads(step).first());
        let is_database = |step: &&Step| match **step {
            Step::Input(at) => {
                let spec = &acon.input_specs[at];
                spec.data_format == Some(Format::Jdbc) && spec.temp_view.is_none()
            }
            _ => false,
        };
        let has_one_reader =
            |step: &&Step| self.0.values().flatten().filter(|read| read == step).count() == 1;
        inputs.filter(is_database).filter(has_one_reader).copied().collect()
    }

    /// The `roots` and all that they read, depth first, as far as it `is_wanted`.
    fn needed(
        &self,
        roots: impl IntoIterator<Item = Step>,
        is_wanted: impl Fn(Step) -> bool,
    ) -> Vec<Step> {
        let (mut found, mut open) = (Vec::new(), Vec::from_iter(roots));
        while let Some(step) = open.pop() {
            if is_wanted(step) && !found.contains(&step) {
                found.push(step);
                open.extend(self.reads(step).iter().rev());
            }
        }
        found
    }
}

impl Layout {
    pub(crate) fn new(acon: &Acon, transforms: &[Transform], problems: &mut Problems) -> Self {
        let graph = Graph::new(acon, transforms);
        let all: BTreeSet<_> = graph.0.keys().copied().collect();
        // A validation at rest reads a stream as one batch.
        let source = |step| match step {
            Step::Input(at) if acon.kind == AconKind::Load && is_source(&acon.input_specs[at]) => {
                Some(at)
            }
            _ => None,
        };
        let mut streaming = BTreeSet::new();
        for step in all.iter().copied() {
            if source(step).is_some()
                || graph.reads(step).iter().any(|read| streaming.contains(read))
            {
                streaming.insert(step);
            }
        }

        let stream = |output: usize| {
            let runs_again = |step| streaming.contains(&step) || !matches!(step, Step::Check(_));
            let steps = graph.needed([Step::Output(output)], runs_again);
            let last =
                steps.iter().find(|step| matches!(step, Step::Input(_) | Step::Transform(_)));
            Some(StreamLayout {
                output,
                sources: steps.iter().copied().filter_map(source).collect(),
                last: *last?,
                steps: steps.into_iter().collect(),
            })
        };
        let outputs =
            (0..acon.output_specs.len()).filter(|at| streaming.contains(&Step::Output(*at)));
        let streams: Vec<_> = outputs.filter_map(stream).collect();

        let is_left_to_streams = |step: &Step| {
            let has_view =
                matches!(step, Step::Input(at) if acon.input_specs[*at].temp_view.is_some());
            !has_view && streams.iter().any(|stream| stream.steps.contains(step))
        };
        let roots = all.difference(&streaming).filter(|step| !is_left_to_streams(step));
        let batch = graph.needed(roots.copied(), |_| true).into_iter().collect();
        let narrowed = graph.narrowed(acon, transforms, &streaming);
        let layout = Self { batch, streams, streaming, narrowed, graph };
        layout.check_transforms(acon, transforms, &layout.graph, problems);
        layout.check_checks(acon, &layout.graph, problems);
        layout.check_outputs(acon, transforms, problems);
        layout
    }

    pub(crate) fn reads(&self, step: Step) -> &[Step] {
        self.graph.reads(step)
    }

    pub(crate) fn is_streaming(&self, step: Step) -> bool {
        self.streaming.contains(&step)
    }

    fn check_transforms(
        &self,
        acon: &Acon,
        transforms: &[Transform],
        graph: &Graph,
        problems: &mut Problems,
    ) {
        for (position, (spec, transform)) in acon.transform_specs.iter().zip(transforms).enumerate()
        {
            let step = Step::Transform(position);
            if !self.is_streaming(step) {
                continue;
            }
            let mut others = graph.reads(step).iter().skip(1);
            if transform.ignores_input() && !others.any(|read| self.is_streaming(*read)) {
                problems
                    .error(
                        spec.node.place_of("input_id"),
                        "the input is a stream, but the query reads none",
                    )
                    .help(
                        "give the stream a `temp_view` for the query to read, or name a batch here",
                    );
            }
            if transform.is_reordered() {
                let message =
                    "on a stream, transformers that rank or number rows run after the others";
                problems.note(spec.node.place_of("transformers"), message);
            }
        }
    }

    fn check_checks(&self, acon: &Acon, graph: &Graph, problems: &mut Problems) {
        for (position, spec) in acon.dq_specs.iter().enumerate() {
            let step = Step::Check(position);
            if !self.is_streaming(step) {
                continue;
            }
            if graph.reads(step).first().is_some_and(|input| !self.is_streaming(*input)) {
                problems.error(
                    spec.node.place_of("input_id"),
                    "a batch cannot be checked against a stream",
                );
            } else if !self.streams.iter().any(|stream| stream.steps.contains(&step)) {
                problems
                    .warning(spec.node.place_of("spec_id"), format!("the DQ spec `{}` does not run", spec.spec_id))
                    .help("a stream is checked on its way to an output; name this spec in an output's `input_id`");
            }
        }
    }

    fn check_outputs(&self, acon: &Acon, transforms: &[Transform], problems: &mut Problems) {
        let mut checkpoints = HashMap::new();
        for (position, spec) in acon.output_specs.iter().enumerate() {
            let Some(stream) = self.streams.iter().find(|stream| stream.output == position) else {
                lhe_tables::check_output(spec, problems);
                continue;
            };
            let has_batch_work = stream.steps.iter().any(|step| match *step {
                Step::Transform(at) => self.is_streaming(*step) && transforms[at].has_batch_work(),
                other => matches!(other, Step::Check(_)),
            });
            lhe_stream::check_output(spec, has_batch_work, problems);
            let checkpoint = lhe_stream::checkpoint_location(spec).ok().flatten();
            if let Some(other) = checkpoint.and_then(|at| checkpoints.insert(at, &spec.spec_id)) {
                problems
                    .error(
                        spec.node.place_of("options"),
                        format!("the output `{other}` has this checkpoint too"),
                    )
                    .help("give each output a `checkpointLocation` of its own");
            }
        }
    }
}
