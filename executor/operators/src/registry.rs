//! The decoders of our operators and tables, by kind.

use std::sync::Arc;

use datafusion::{
    catalog::TableProvider,
    common::exec_datafusion_err,
    datasource::provider_as_source,
    error::{DataFusionError, Result},
    logical_expr::{LogicalPlan, LogicalPlanBuilder},
};
use lhe_proto::Node;

use crate::{
    Operator,
    arrange::Arrange,
    database::{DatabaseScan, ReadDatabase, WriteDatabase},
    discard::Discard,
    inline,
    kafka::{DecodeRegisteredAvro, ReadKafka, WriteKafka},
    merge::{ApplyChanges, ReadInserts, SiftKeys, StageChanges, SurveyKeys},
    pass_on::PassOn,
    probe,
    quality::{
        Evaluate, KeepHashes, ListFailures, Neighbours, PackHashes, ReadFailures, RepeatedHashes,
        SinkRows, TagRows, TaggingByOrder, TaggingJoin,
    },
    rest, scan,
    wire::{decode_message, decode_schema},
    write,
};

/// A table of ours in a logical plan. The scheduler decodes it and calls its `scan`.
pub trait Table: TableProvider {
    /// The key of the decoder in this file.
    fn kind(&self) -> &'static str;

    fn encode(&self) -> Result<Vec<u8>>;
}

/// A plan that reads `table`. Its columns are qualified by `name`.
pub fn scan_table(name: &str, table: Arc<dyn Table>) -> Result<LogicalPlan> {
    // A decoded column parses its qualifier again, and would split one such as `orders.json`.
    let name = name.replace(|c: char| !c.is_alphanumeric(), "_");
    let name = datafusion::common::TableReference::bare(name);
    LogicalPlanBuilder::scan(name, provider_as_source(table), None)?.build()
}

pub(crate) fn decode_operator(node: &Node) -> Result<Arc<dyn Operator>> {
    Ok(match node.kind.as_str() {
        scan::InferSchema::KIND => Arc::new(scan::InferSchema::decode(&node.payload)?),
        scan::ReadFiles::KIND => Arc::new(scan::ReadFiles::decode(&node.payload)?),
        write::KIND => Arc::new(write::FileWriter::decode(&node.payload)?),
        ReadDatabase::KIND => Arc::new(ReadDatabase::decode(&node.payload)?),
        WriteDatabase::KIND => Arc::new(WriteDatabase::new(decode_message(&node.payload)?)?),
        Discard::KIND => Arc::new(Discard),
        ReadKafka::KIND => Arc::new(ReadKafka(decode_message(&node.payload)?)),
        WriteKafka::KIND => Arc::new(WriteKafka(decode_message(&node.payload)?)),
        DecodeRegisteredAvro::KIND => {
            Arc::new(DecodeRegisteredAvro::new(decode_message(&node.payload)?)?)
        }
        PassOn::GATHER => Arc::new(PassOn::Gather(decode_schema(&node.payload)?)),
        probe::KIND => Arc::new(probe::Probe::decode(&node.payload)?),
        Arrange::KIND => Arc::new(Arrange::new(decode_message(&node.payload)?)?),
        rest::KIND => Arc::new(rest::RequestSender::decode(&node.payload)?),
        PassOn::BARRIER => Arc::new(PassOn::Barrier(decode_schema(&node.payload)?)),
        Evaluate::KIND => Arc::new(Evaluate::new(decode_message(&node.payload)?)?),
        PackHashes::KIND => Arc::new(PackHashes(decode_message(&node.payload)?)),
        RepeatedHashes::KIND => Arc::new(RepeatedHashes),
        KeepHashes::KIND => Arc::new(KeepHashes::new(decode_message(&node.payload)?)?),
        ListFailures::KIND => Arc::new(ListFailures::new(decode_message(&node.payload)?)?),
        Neighbours::KIND => Arc::new(Neighbours::new(decode_message(&node.payload)?)?),
        ReadFailures::KIND => Arc::new(ReadFailures::new(decode_message(&node.payload)?)?),
        SinkRows::KIND => Arc::new(SinkRows::new(decode_message(&node.payload)?)?),
        TagRows::KIND => Arc::new(TagRows::new(decode_message(&node.payload)?)?),
        TaggingByOrder::KIND => Arc::new(TaggingByOrder::new(decode_message(&node.payload)?)?),
        TaggingJoin::KIND => Arc::new(TaggingJoin::new(decode_message(&node.payload)?)?),
        SurveyKeys::KIND => Arc::new(SurveyKeys::new(decode_message(&node.payload)?)?),
        SiftKeys::KIND => Arc::new(SiftKeys::new(decode_message(&node.payload)?)?),
        StageChanges::KIND => Arc::new(StageChanges(decode_message(&node.payload)?)),
        ReadInserts::KIND => Arc::new(ReadInserts::new(decode_message(&node.payload)?)?),
        ApplyChanges::KIND => Arc::new(ApplyChanges::new(decode_message(&node.payload)?)?),
        _ => return Err(unknown(node)),
    })
}

pub(crate) fn decode_table(node: &Node) -> Result<Arc<dyn TableProvider>> {
    Ok(match node.kind.as_str() {
        scan::FileScan::KIND => Arc::new(scan::FileScan::decode(&node.payload)?),
        DatabaseScan::KIND => Arc::new(DatabaseScan::decode(&node.payload)?),
        inline::KIND => Arc::new(inline::InlineTable::decode(&node.payload)?),
        _ => return Err(unknown(node)),
    })
}

pub(crate) fn as_table(provider: &dyn TableProvider) -> Option<&dyn Table> {
    let files = provider.downcast_ref::<scan::FileScan>().map(|table| table as _);
    files
        .or_else(|| provider.downcast_ref::<DatabaseScan>().map(|table| table as _))
        .or_else(|| provider.downcast_ref::<inline::InlineTable>().map(|table| table as _))
}

fn unknown(node: &Node) -> DataFusionError {
    exec_datafusion_err!(
        "this server does not know the plan node `{}`; run the same version of lhe on the client, \
         the scheduler and the executors",
        node.kind
    )
}
