//! The `rest_api` output: executors send one request for each row.
//!
//! The payloads are staged and checked first. So bad data stops the run before anything is sent or
//! committed, and a task that runs again sends the same rows under the same keys.

pub(super) mod options;

use std::sync::Arc;

use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::{
    common::{exec_err, internal_datafusion_err, plan_err},
    error::Result,
    logical_expr::{LogicalPlan, LogicalPlanBuilder, lit},
};
use lhe_acon::Problems;
use lhe_cluster::Session;
use lhe_functions::types;
use lhe_operators::{
    apply, failure,
    rest::{LANE, PAYLOAD, POSITION, RequestSender, Tally},
};
use lhe_proto::SendRequests;
use lhe_sql::{Frame, column};

use super::{Target, WriteMode, Written, service::ServiceOutput};

pub(super) struct RestOutput {
    server: String,
    check: LogicalPlan,
    send: LogicalPlan,
    /// As the check has counted them.
    rows: u64,
}

impl RestOutput {
    pub(super) async fn open(session: &Session, target: &Target, frame: &Frame) -> Result<Self> {
        let mut problems = Problems::default();
        let mut requests = options::read(&target.options, &mut problems);
        let url = match lhe_http::parse_url(&requests.url) {
            Ok(url) if !problems.has_errors() => url,
            _ => return plan_err!("{problems}"),
        };
        requests.delivery_id = match session.micro_batch() {
            Some(batch) => batch.id(),
            None => uuid::Uuid::new_v4().to_string(),
        };
        let rows = staged_rows(session, frame).await?;
        let job = |requests| apply(rows.clone(), Arc::new(RequestSender(requests)));
        let check = job(SendRequests { dry_run: true, ..requests.clone() })?;
        Ok(Self { server: lhe_http::origin(&url), check, send: job(requests)?, rows: 0 })
    }
}

/// The input of the operator. `coalesce` and `repartition` decide the lanes, as they decide Spark's
/// partitions; without them each row is its own.
async fn staged_rows(session: &Session, frame: &Frame) -> Result<LogicalPlan> {
    let payload =
        frame.field(PAYLOAD).map_err(|error| error.context("a request is made of `payload`"))?;
    if ![DataType::Utf8, DataType::Binary].contains(payload.data_type()) {
        let found = types::name(payload.data_type());
        return plan_err!("`{PAYLOAD}` must be a string, but is {found}; `to_json` makes one");
    }
    let layout = frame.file_layout();
    let keys = layout.iter().flat_map(|layout| &layout.columns);
    let keys: Vec<_> =
        keys.filter_map(|name| Some(column(frame.field(name).ok()?.name()))).collect();
    let has_keys = !keys.is_empty();
    let mut columns = vec![(PAYLOAD.to_owned(), column(payload.name()))];
    if has_keys {
        columns.push((LANE.to_owned(), frame.builder(session.settings()).call("hash", keys)?));
    }
    let staged = crate::stage(session, frame.select(columns)?).await?;
    let position = staged.order().ok_or_else(|| internal_datafusion_err!("no reading order"))?;
    let mut lane = if has_keys { column(LANE) } else { position.clone() };
    let limit = layout.and_then(|layout| layout.count);
    if let Some(count) = limit.filter(|count| *count < session.parallelism()) {
        let count = lit(i64::try_from(count.max(1)).unwrap_or(i64::MAX));
        lane = staged.builder(session.settings()).call("pmod", vec![lane, count])?;
    }
    let columns = [column(PAYLOAD), position.alias(POSITION), lane.alias(LANE)];
    LogicalPlanBuilder::from(staged.plan().clone()).project(columns)?.build()
}

#[async_trait(?Send)]
impl ServiceOutput for RestOutput {
    fn name(&self) -> String {
        self.server.clone()
    }

    fn plan(&self) -> Option<&LogicalPlan> {
        Some(&self.send)
    }

    async fn prepare(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        report.mode = WriteMode::Append;
        let tally = Tally::of(&session.collect("check payloads", self.check.clone()).await?)?;
        self.rows = tally.rows;
        tally.failure.map_or(Ok(()), |cause| exec_err!("nothing was sent: {cause}"))
    }

    async fn deliver(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        let label = format!("write {}", self.server);
        let tally = match session.collect(&label, self.send.clone()).await {
            Ok(batches) => Tally::of(&batches)?,
            Err(error) => {
                return exec_err!("{}; some rows may have been sent", failure::message(&error));
            }
        };
        (report.rows, report.bytes) = (tally.rows, tally.bytes);
        match tally.failure {
            None => Ok(()),
            Some(cause) => exec_err!("{} of {} rows were accepted: {cause}", tally.rows, self.rows),
        }
    }
}
