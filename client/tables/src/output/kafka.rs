//! An output to Kafka topics, at least once.
//!
//! A record cannot be taken back. So the rows are first staged and tried against the brokers, and
//! only a failure of the brokers or of an executor can stop the sending half-way.

use std::sync::Arc;

use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::{
    common::{ScalarValue, exec_datafusion_err, plan_err},
    error::Result,
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit},
};
use lhe_acon::{OutputSpec, Problems, WriteType};
use lhe_cluster::Session;
use lhe_formats::Options;
use lhe_functions::types;
use lhe_kafka::{Role, Settings, check_topic_name};
use lhe_operators::{
    apply,
    discard::total,
    failure,
    kafka::{SENDER_COLUMN, WriteKafka, failed, headers_type, split_options},
};
use lhe_sql::{Frame, column};

use super::{Target, Written, service::ServiceOutput};

pub(super) struct KafkaOutput {
    settings: Settings,
    topic: Option<String>,
    /// The columns that [`WriteKafka`] takes.
    records: Frame,
    /// Whether rows say where they go, so that their order there means something.
    is_ordered: bool,
    job: Option<LogicalPlan>,
}

pub(super) fn check(spec: &OutputSpec, problems: &mut Problems) {
    if matches!(spec.write_type, WriteType::Overwrite | WriteType::Ignore) {
        let message = format!("`write_type: {}` does not fit a topic", spec.write_type.name());
        problems.error(spec.node.place_of("write_type"), message).help("use `append`");
    }
    let (.., options) = read_options(&spec.options);
    lhe_files::report_option_problems(&options, &spec.options, problems);
}

/// Problems are left in the options.
fn read_options(given: &lhe_acon::Options) -> (Settings, Option<String>, Options) {
    let (settings, mut options) = split_options(Role::Producer, given.pairs());
    let topic = options.parsed("topic", |name| {
        check_topic_name(name.trim()).map(|()| name.trim().to_owned()).map_err(failed)
    });
    options.without_effect("includeHeaders", "a column `headers` is always sent");
    options.without_effect("checkpointLocation", "only a stream has a checkpoint");
    if given.get("kafka.acks").is_some_and(|acks| acks.trim() == "0") {
        options.warn("kafka.acks", "with `kafka.acks` 0, records can be lost unnoticed".into());
    }
    (settings, topic, options)
}

impl KafkaOutput {
    pub(super) fn new(session: &Session, target: &Target, frame: &Frame) -> Result<Self> {
        let (settings, topic, options) = read_options(&target.options);
        options.check()?;
        let records = records(session, frame, topic.as_deref())?;
        let is_ordered = frame.has_column("key") || frame.has_column("partition");
        let mut output = Self { settings, topic, records, is_ordered, job: None };
        output.job = Some(output.job(session, false)?);
        Ok(output)
    }

    fn job(&self, session: &Session, is_trial: bool) -> Result<LogicalPlan> {
        let mut columns: Vec<_> = self.records.names().map(column).collect();
        let mut order_columns = Vec::new();
        let order = self.records.order_keys();
        if let Some(first) = order.first().filter(|_| self.is_ordered && !is_trial) {
            let sql = self.records.builder(session.settings());
            let hash = |value: Expr| sql.call("hash", vec![value]);
            let by_partition = (column("partition").is_not_null(), column("partition"));
            let by_key = (column("key").is_not_null(), hash(column("key"))?);
            let sender = sql.case(vec![by_partition, by_key], Some(hash(first.clone())?))?;
            columns.push(sender.alias(SENDER_COLUMN));
            order_columns.extend((0..order.len()).map(|at| format!("order_{at}")));
            columns.extend(
                order.iter().zip(&order_columns).map(|(key, name)| key.clone().alias(name)),
            );
        }
        let rows =
            LogicalPlanBuilder::from(self.records.plan().clone()).project(columns)?.build()?;
        let settings = self.settings.to_wire();
        apply(
            rows,
            Arc::new(WriteKafka(lhe_proto::WriteKafka { settings, is_trial, order_columns })),
        )
    }
}

/// The columns that make a record, with Spark's rules for their types. Others are not sent.
fn records(session: &Session, frame: &Frame, topic: Option<&str>) -> Result<Frame> {
    if !frame.has_column("value") {
        return plan_err!(
            "rows for Kafka need a column `value`; the transformer `to_json` makes one"
        );
    }
    if topic.is_none() && !frame.has_column("topic") {
        return plan_err!("rows for Kafka need the option `topic`, or a column `topic`");
    }
    let pairs_of_text =
        types::list(types::struct_of([("key", DataType::Utf8), ("value", DataType::Utf8)]));
    let wanted = [
        ("topic", DataType::Utf8, None),
        ("partition", DataType::Int32, None),
        ("key", DataType::Binary, Some(DataType::Utf8)),
        ("value", DataType::Binary, Some(DataType::Utf8)),
        ("headers", headers_type(), Some(pairs_of_text)),
    ];
    let sql = frame.builder(session.settings());
    let mut columns = Vec::new();
    for (name, data_type, other_type) in wanted {
        let value = match topic {
            Some(topic) if name == "topic" => lit(topic),
            _ if frame.has_column(name) => frame.column(name)?,
            _ => lit(ScalarValue::Null),
        };
        let found = frame.type_of(&value)?;
        let allowed = [Some(data_type.clone()), other_type].into_iter().flatten();
        let allowed: Vec<_> = allowed.map(|allowed| types::name(&allowed)).collect();
        if !found.is_null() && !allowed.contains(&types::name(&found)) {
            let (found, allowed) = (types::name(&found), allowed.join(" or "));
            return plan_err!(
                "for Kafka, the column `{name}` must be {allowed}, not {found}; cast it"
            );
        }
        columns.push((name.to_owned(), sql.cast(value, &data_type)?));
    }
    frame.select(columns)
}

#[async_trait(?Send)]
impl ServiceOutput for KafkaOutput {
    fn name(&self) -> String {
        format!("kafka://{}/{}", self.settings.brokers(), self.topic.as_deref().unwrap_or("*"))
    }

    fn plan(&self) -> Option<&LogicalPlan> {
        self.job.as_ref()
    }

    async fn prepare(&mut self, session: &Session, _: &mut Written) -> Result<()> {
        self.records = crate::stage(session, self.records.clone()).await?;
        let label = format!("check the records for {}", self.name());
        session.collect(&label, self.job(session, true)?).await.map(drop)
    }

    async fn deliver(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        let label = format!("write {}", self.name());
        let counts = session.collect(&label, self.job(session, false)?).await.map_err(|error| {
            let cause = failure::message(&error);
            exec_datafusion_err!(
                "{cause}; some records may have arrived, and a new run sends them again"
            )
        })?;
        report.rows = total(&counts);
        Ok(())
    }
}
