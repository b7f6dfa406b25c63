//! What a transformer is, and how a built-in one is declared.

use std::collections::HashMap;

use async_trait::async_trait;
use datafusion::common::{Result, plan_datafusion_err};
use lhe_acon::Key;
use lhe_cluster::Session;
use lhe_functions::Settings;
use lhe_sql::{Frame, Tables};
use lhe_stream::State;
use lhe_tables::{Catalog, Views, resolve_tables};

use crate::arguments::Arguments;

/// Turns one frame into another. It runs on the client and builds a plan; executors see the rows.
// Not `Send`: proving that for futures that hold plans took the compiler minutes.
#[async_trait(?Send)]
pub trait Transformer: Send + Sync {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame>;
}

/// What a transformer may use besides its input.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub session: &'a Session,
    pub catalog: &'a Catalog,
    /// The inputs that have a `temp_view`.
    pub views: &'a Views,
    /// The results of earlier specs, by `spec_id`.
    pub results: &'a HashMap<String, Frame>,
    /// What the stream keeps between micro-batches, if the step is to see a stream as a whole.
    pub state: Option<&'a State>,
}

impl Context<'_> {
    pub fn settings(&self) -> &Settings {
        self.session.settings()
    }

    pub fn result(&self, spec_id: &str) -> Result<&Frame> {
        self.results
            .get(spec_id)
            .ok_or_else(|| plan_datafusion_err!("no earlier spec is called `{spec_id}`"))
    }

    /// The tables and views that the subqueries of these expressions or select items read.
    pub(crate) async fn tables_in(
        &self,
        texts: impl IntoIterator<Item = &String>,
    ) -> Result<Tables> {
        let mut tables = Tables::new();
        for text in texts {
            // This query is only searched for the names of tables.
            let query = format!("SELECT {text}");
            tables.extend(resolve_tables(self.session, self.catalog, &query, self.views).await?);
        }
        Ok(tables)
    }

    /// Whether the frame holds only the rows of one micro-batch, though all of its stream are meant.
    pub(crate) fn is_stream(&self, frame: &Frame) -> Result<bool> {
        self.state.map_or(Ok(false), |state| state.is_stream(frame))
    }

    /// The frame with an order that tells all rows apart, which it gains by being staged if it has none.
    pub(crate) async fn ordered(&self, frame: Frame) -> Result<Frame> {
        if frame.is_totally_ordered() {
            Ok(frame)
        } else {
            lhe_tables::stage(self.session, frame).await
        }
    }
}

/// A transformer with its arguments read. `None` only beside an error.
pub(crate) type Parsed = Option<Box<dyn Transformer>>;

pub(crate) struct Entry {
    pub name: &'static str,
    /// Markdown for the reference page.
    pub about: &'static str,
    pub keys: &'static [Key],
    pub parse: fn(&mut Arguments) -> Parsed,
}

/// A transformer that waits for nothing, as most do.
pub(crate) fn planned(
    plan: impl Fn(&Context, Frame) -> Result<Frame> + Send + Sync + 'static,
) -> Parsed {
    Some(Box::new(Planned(Box::new(plan))))
}

type PlanFn = dyn Fn(&Context, Frame) -> Result<Frame> + Send + Sync;

struct Planned(Box<PlanFn>);

#[async_trait(?Send)]
impl Transformer for Planned {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        self.0(context, frame)
    }
}

/// A transformer of SQL expressions or select items, `texts`, whose subqueries may read tables and views.
pub(crate) fn planned_sql(
    texts: Vec<String>,
    plan: impl Fn(&Context, lhe_sql::Context, Frame) -> Result<Frame> + Send + Sync + 'static,
) -> Parsed {
    Some(Box::new(PlannedSql { texts, plan: Box::new(plan) }))
}

type PlanSqlFn = dyn Fn(&Context, lhe_sql::Context, Frame) -> Result<Frame> + Send + Sync;

struct PlannedSql {
    texts: Vec<String>,
    plan: Box<PlanSqlFn>,
}

#[async_trait(?Send)]
impl Transformer for PlannedSql {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let tables = context.tables_in(&self.texts).await?;
        (self.plan)(context, lhe_sql::Context::from(context.settings()).with_tables(&tables), frame)
    }
}
