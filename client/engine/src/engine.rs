//! A cluster and a warehouse, and the runs on them.

use std::sync::Arc;

use datafusion::error::Result;
use lhe_cluster::{Cluster, ClusterOptions, Event, Observer, Session, SessionOptions};
use lhe_functions::Settings;
use lhe_operators::{failure, storage::Location};
use lhe_tables::Catalog;

use crate::{Program, Status, Summary, load::Load, notices, terminators};

pub struct EngineOptions {
    pub cluster: ClusterOptions,
    pub warehouse: Location,
    /// Where prisma results go; `dq` in the warehouse if unset.
    pub dq_bucket: Option<Location>,
    /// Where runs on a remote cluster stage data; `_staging` in the warehouse if unset.
    pub staging: Option<Location>,
    pub observer: Observer,
}

pub struct Engine {
    cluster: Arc<Cluster>,
    catalog: Catalog,
    dq_bucket: Location,
    staging: Location,
    observer: Observer,
}

impl Engine {
    /// Connects to the cluster, or starts one that lasts as long as the engine and its sessions.
    pub async fn open(options: EngineOptions) -> Result<Self> {
        let EngineOptions { cluster, warehouse, dq_bucket, staging, observer } = options;
        let dq_bucket = dq_bucket.map_or_else(|| warehouse.join("dq"), Ok)?;
        let staging = staging.map_or_else(|| warehouse.join("_staging"), Ok)?;
        let cluster = Cluster::open(&cluster, |text| observer(Event::Warning(text))).await?;
        let catalog = Catalog::new(warehouse);
        Ok(Self { cluster: Arc::new(cluster), catalog, dq_bucket, staging, observer })
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn dq_bucket(&self) -> &Location {
        &self.dq_bucket
    }

    /// A session with Spark's default settings, for work that no ACON describes.
    pub fn session(&self) -> Result<Session> {
        Session::new(self.cluster.clone(), self.session_options())
    }

    /// With `explaining`, the run shows its plans to the observer and writes nothing.
    pub fn start<'a>(&'a self, program: &'a Program, explaining: bool) -> Result<Run<'a>> {
        let options = SessionOptions {
            settings: program.settings.clone(),
            conf: program.acon.exec_env.settings.pairs().into_iter().collect(),
            explaining,
            ..self.session_options()
        };
        Ok(Run { engine: self, program, session: Session::new(self.cluster.clone(), options)? })
    }

    fn session_options(&self) -> SessionOptions {
        SessionOptions {
            settings: Settings::default(),
            conf: Default::default(),
            staging: self.staging.clone(),
            explaining: false,
            observer: self.observer.clone(),
        }
    }
}

pub struct Run<'a> {
    engine: &'a Engine,
    program: &'a Program,
    session: Session,
}

impl Run<'_> {
    /// [`Session::cancel`] on it ends the run as a failure.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// In place of [`Run::finish`], for a run that explains: lists what does not suit the columns
    /// of the inputs and targets. Close the session afterwards.
    pub async fn check_columns(&self) -> Result<Vec<lhe_acon::Problem>> {
        let Engine { catalog, dq_bucket, .. } = self.engine;
        let load = Load::new(self.program, &self.session, catalog, dq_bucket);
        Box::pin(crate::load::columns::check(load)).await
    }

    /// Does the work and cleans up. A failure is in the summary, beside what was done before it.
    pub async fn finish(&self) -> Summary {
        let (session, engine) = (&self.session, self.engine);
        let mut summary = Summary::new(Some(session.run_id().to_owned()));
        let load = Load::new(self.program, session, &engine.catalog, &engine.dq_bucket);
        let outbox = load.outbox.clone();
        let work = async {
            terminators::before_load(self.program, session, &engine.catalog, &summary).await?;
            Box::pin(load.run(&mut summary)).await
        };
        if let Err(error) = work.await {
            summary.fail(failure::message(&error));
        }
        summary.inputs.extend(lhe_files::report(session));
        if !session.is_explaining()
            && let Some(warning) = notices::conclude(self.program, &outbox, &mut summary).await
        {
            session.warn(warning);
        }
        let is_stopped = session.ensure_not_cancelled().is_err() && self.program.is_endless();
        if is_stopped && summary.status == Status::Succeeded {
            session.note("the streams have stopped; terminators do not run");
        } else {
            terminators::run(self.program, session, &engine.catalog, &mut summary).await;
        }
        session.close().await;
        summary.warnings = session.warnings();
        summary.stop_clock();
        summary
    }
}
