//! A DQ spec of any type.

use datafusion::error::Result;
use futures::FutureExt;
use lhe_acon::{DqSpec, DqType, Problems};
use lhe_cluster::Session;
use lhe_sql::Frame;
use lhe_tables::Catalog;

use crate::{Context, Outcome, Registry, assistant::Assistant, rules, sparkdq, store, validator};

#[derive(Clone, Debug)]
pub struct Spec {
    front_end: FrontEnd,
    data_docs: Option<String>,
}

#[derive(Clone, Debug)]
enum FrontEnd {
    Validator(validator::Spec),
    Assistant(Assistant),
    SparkDq(sparkdq::Spec),
    Rules(rules::Spec),
}

impl Spec {
    /// Adds every problem of `spec` to the list. The result may be run only if that has no error.
    pub async fn parse(
        spec: &DqSpec,
        registry: &Registry,
        problems: &mut Problems,
    ) -> Option<Self> {
        let (data_docs, settings) = store::take_keys(&spec.settings, problems);
        let spec = &DqSpec { settings, ..spec.clone() };
        let front_end = match spec.dq_type? {
            DqType::Assistant => FrontEnd::Assistant(Assistant::parse(spec, problems)),
            DqType::SparkDq => {
                FrontEnd::SparkDq(sparkdq::Spec::parse(spec, registry, problems).await)
            }
            DqType::SparkExpectations => FrontEnd::Rules(rules::Spec::parse(spec, problems).await),
            _ => FrontEnd::Validator(validator::Spec::parse(spec, registry, problems)?),
        };
        Some(Self { front_end, data_docs })
    }

    /// Makes a run also give the rows that passed and those that failed.
    pub fn keep_failures(&mut self) {
        if let FrontEnd::Validator(spec) = &mut self.front_end {
            spec.keep_failures();
        }
    }

    /// Where its Data Docs go, if it names a store. This need not be a usable location.
    pub fn data_docs(&self) -> Option<&str> {
        self.data_docs.as_deref()
    }

    /// The name under which later SQL sees its output, if it gives one.
    pub fn view(&self) -> Option<&str> {
        match &self.front_end {
            FrontEnd::Rules(spec) => Some(&spec.view),
            _ => None,
        }
    }

    /// Reads the rules that it keeps in a table, so that their problems show before anything is
    /// written. Later runs use the same rules.
    pub async fn prepare(
        &self,
        session: &Session,
        catalog: &Catalog,
        problems: &mut Problems,
    ) -> Result<()> {
        match &self.front_end {
            FrontEnd::Rules(spec) => spec.prepare(session, catalog, problems).boxed_local().await,
            _ => Ok(()),
        }
    }

    /// For a run that has failed: has it tell of that, if it notifies and has not done so.
    pub fn tell_of_failure(&self, outbox: &lhe_notify::Outbox) {
        if let FrontEnd::Rules(spec) = &self.front_end {
            spec.tell_of_failure(outbox);
        }
    }

    /// Checks or profiles `input`, and writes the results. A gate that fails is no error here: the
    /// caller must look at [`crate::Report::stopped_by`] before it writes anything.
    pub async fn run(&self, context: &Context<'_>, input: Frame) -> Result<Outcome> {
        match &self.front_end {
            FrontEnd::Validator(spec) => spec.run(context, input).await,
            FrontEnd::Rules(spec) => spec.run(context, input).boxed_local().await,
            FrontEnd::Assistant(assistant) => assistant.run(context, input).await,
            FrontEnd::SparkDq(spec) => spec.run(context, input).await,
        }
    }
}
