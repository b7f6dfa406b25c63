//! Carries our operators, tables and functions in DataFusion's protobuf plans.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::{
    catalog::TableProvider,
    common::{TableReference, internal_err},
    error::Result,
    execution::TaskContext,
    logical_expr::{Extension, LogicalPlan, ScalarUDF},
    physical_plan::ExecutionPlan,
};
use datafusion_proto::{
    logical_plan::LogicalExtensionCodec,
    physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension},
};
use lhe_proto::Node;
use prost::Message;

use crate::{
    OperatorExec,
    concat::{self, ConcatExec},
    operator::OperatorNode,
    registry,
    wire::{decode_message, only},
};

/// Starts our physical nodes. No protobuf message starts with it, so none of Ballista's does.
const OURS: u8 = 0;

#[derive(Debug, Default)]
pub(crate) struct Codec {
    ballista: BallistaPhysicalExtensionCodec,
}

fn put(kind: &str, payload: Vec<u8>, buf: &mut Vec<u8>) -> Result<()> {
    buf.extend(Node { kind: kind.to_owned(), payload }.encode_to_vec());
    Ok(())
}

/// An empty buffer tells DataFusion to look the function up by name.
fn put_function(function: &ScalarUDF, buf: &mut Vec<u8>) -> Result<()> {
    buf.extend(lhe_functions::encode_scalar(function).unwrap_or_default());
    Ok(())
}

impl LogicalExtensionCodec for Codec {
    fn try_decode(&self, buf: &[u8], inputs: &[LogicalPlan], _: &TaskContext) -> Result<Extension> {
        OperatorNode::extension(only(inputs)?, registry::decode_operator(&decode_message(buf)?)?)
    }

    fn try_encode(&self, extension: &Extension, buf: &mut Vec<u8>) -> Result<()> {
        match extension.node.as_any().downcast_ref::<OperatorNode>() {
            Some(node) => put(node.operator.kind(), node.operator.encode()?, buf),
            None => internal_err!("the plan node {} has no wire format", extension.node.name()),
        }
    }

    fn try_decode_table_provider(
        &self,
        buf: &[u8],
        _: &TableReference,
        _: SchemaRef,
        _: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        registry::decode_table(&decode_message(buf)?)
    }

    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        provider: Arc<dyn TableProvider>,
        buf: &mut Vec<u8>,
    ) -> Result<()> {
        match registry::as_table(provider.as_ref()) {
            Some(table) => put(table.kind(), table.encode()?, buf),
            None => internal_err!("the table {name} has no wire format"),
        }
    }

    fn try_decode_udf(&self, name: &str, buf: &[u8]) -> Result<Arc<ScalarUDF>> {
        lhe_functions::decode_scalar(name, buf)
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buf: &mut Vec<u8>) -> Result<()> {
        put_function(function, buf)
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        buf: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match buf {
            [OURS, node @ ..] => match decode_message::<Node>(node)? {
                node if node.kind == concat::KIND => ConcatExec::decode(&node.payload, inputs),
                node => OperatorExec::plan(only(inputs)?, registry::decode_operator(&node)?),
            },
            _ => self.ballista.try_decode(buf, inputs, context, converter),
        }
    }

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        buf: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        if let Some(union) = node.downcast_ref::<ConcatExec>() {
            buf.push(OURS);
            return put(concat::KIND, union.encode()?, buf);
        }
        match node.downcast_ref::<OperatorExec>() {
            Some(exec) => {
                buf.push(OURS);
                put(exec.operator.kind(), exec.operator.encode()?, buf)
            }
            None => self.ballista.try_encode(node, buf, converter),
        }
    }

    fn try_decode_udf(&self, name: &str, buf: &[u8]) -> Result<Arc<ScalarUDF>> {
        lhe_functions::decode_scalar(name, buf)
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buf: &mut Vec<u8>) -> Result<()> {
        put_function(function, buf)
    }
}
