//! An ACON that every crate has checked.

use lhe_acon::{Acon, DqSpec, ExecEnv, Placed, Problems, Secrets, Variables};
use lhe_cluster::Session;
use lhe_functions::{Settings, datetime::Zone};
use lhe_operators::{engine::ExtraFunctions, failure};
use lhe_quality::{
    Registry,
    custom::{self, CustomCheck},
};
use lhe_tables::Catalog;
use lhe_transform::Transform;

use crate::{
    Status, Summary,
    layout::{Layout, is_source},
    terminators::Terminators,
};

/// What a plugin adds to lhe.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Extensions {
    /// The scheduler and the executors need the same.
    pub functions: ExtraFunctions,
    pub transformers: lhe_transform::Registry,
    pub expectations: lhe_quality::Registry,
    /// Files and folders of custom expectations, besides those that an ACON names.
    pub expectation_files: Vec<Placed<String>>,
}

impl Extensions {
    /// Adds an expectation that is written in Rust, with its functions.
    pub fn add_check<C: CustomCheck>(&mut self) -> datafusion::error::Result<()> {
        self.expectations.register_check::<C>()?;
        self.functions.add(C::functions());
        Ok(())
    }
}

/// A valid ACON, ready to run.
pub struct Program {
    pub(crate) acon: Acon,
    pub(crate) settings: Settings,
    pub(crate) secrets: Secrets,
    /// One for each of the ACON's transform specs.
    pub(crate) transforms: Vec<Transform>,
    /// One for each of the ACON's DQ specs.
    pub(crate) checks: Vec<lhe_quality::Spec>,
    pub(crate) layout: Layout,
    pub(crate) terminators: Terminators,
}

impl Program {
    /// Finds every problem of the ACON in `bytes` without reading any data. There is a program
    /// unless one of them is an error. `file` names the ACON in the problems.
    pub async fn check(
        file: &str,
        bytes: &[u8],
        variables: &Variables,
        extensions: &Extensions,
    ) -> (Option<Self>, Problems) {
        let (acon, mut found) = lhe_acon::parse(file, bytes, variables);
        let problems = &mut found;
        let settings = settings(&acon.exec_env, problems);
        for spec in &acon.input_specs {
            match is_source(spec) {
                true => lhe_stream::check_input(spec, &acon.exec_env, problems),
                false => lhe_tables::check_input(spec, problems),
            }
        }
        let transforms: Vec<_> = (acon.transform_specs.iter())
            .map(|spec| Transform::parse(spec, &extensions.transformers, problems))
            .collect();
        let layout = Layout::new(&acon, &transforms, problems);
        let mut expectations = extensions.expectations.clone();
        let files = [&extensions.expectation_files[..], &acon.custom_expectations].concat();
        custom::load(&files, &mut expectations, problems).await;
        let mut checks = Vec::new();
        for spec in &acon.dq_specs {
            checks.push(check_dq_spec(spec, &acon, &expectations, problems).await);
        }
        let terminators = Terminators::parse(&acon, problems);
        let checks = checks.into_iter().collect::<Option<_>>().filter(|_| !found.has_errors());
        let secrets = found.secrets().clone();
        (
            checks.map(|checks| Self {
                acon,
                settings,
                secrets,
                transforms,
                checks,
                layout,
                terminators,
            }),
            found,
        )
    }

    /// Whether it has a stream that runs until it is stopped.
    pub(crate) fn is_endless(&self) -> bool {
        let mut outputs =
            self.layout.streams.iter().map(|stream| &self.acon.output_specs[stream.output]);
        outputs.any(lhe_stream::is_endless)
    }

    /// Checks the rules that are kept in tables. False if `summary` then says that they are invalid.
    pub(crate) async fn prepare(
        &self,
        session: &Session,
        catalog: &Catalog,
        summary: &mut Summary,
    ) -> datafusion::error::Result<bool> {
        let mut problems = Problems::default();
        for check in &self.checks {
            check.prepare(session, catalog, &mut problems).await?;
        }
        if problems.has_errors() {
            summary.status = Status::Invalid;
            summary.error = Some(format!("the rules are invalid\n{problems}"));
            return Ok(false);
        }
        for problem in problems.list() {
            session.warn(format!("{}: {}", problem.place, problem.message));
        }
        Ok(true)
    }
}

async fn check_dq_spec(
    spec: &DqSpec,
    acon: &Acon,
    expectations: &Registry,
    problems: &mut Problems,
) -> Option<lhe_quality::Spec> {
    let mut check = lhe_quality::Spec::parse(spec, expectations, problems).await?;
    let outputs = acon.output_specs.iter().map(|later| later.input_id.as_str());
    let mut read_ids = acon.dq_specs.iter().flat_map(DqSpec::read_ids).chain(outputs);
    if read_ids.any(|id| spec.part_ids().iter().any(|part| part == id)) {
        check.keep_failures();
    }
    Some(check)
}

fn settings(exec_env: &ExecEnv, problems: &mut Problems) -> Settings {
    let time_zone = Zone::parse(&exec_env.time_zone).unwrap_or_else(|error| {
        let place = exec_env.settings.place_of("spark.sql.session.timeZone");
        problems.error(place, failure::message(&error));
        Zone::UTC
    });
    Settings { ansi: exec_env.ansi, time_zone, ..Settings::default() }
}
