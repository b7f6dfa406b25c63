//! The form in which a closure travels in a plan.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, SchemaRef};
use datafusion::{
    catalog::TableProvider,
    common::{TableReference, internal_err},
    error::{DataFusionError, Result},
    execution::{TaskContext, context::SessionContext},
    logical_expr::{Extension, LogicalPlan, ScalarUDF},
};
use datafusion_proto::{
    logical_plan::{LogicalExtensionCodec, from_proto::parse_expr, to_proto::serialize_expr},
    protobuf::{ArrowType, LogicalExprNode},
};
use prost::Message;

use super::{Body, Closure};
use crate::{decode_scalar, encode_scalar};

/// Starts the bytes of a closure. No protobuf message starts with it, so no other function's do.
pub(crate) const MARK: u8 = 0;

pub(crate) fn encode(function: &ScalarUDF) -> Option<Vec<u8>> {
    let Closure { form, body, .. } = Closure::of(function)?;
    let inputs = body.schema.fields().iter().map(|field| ArrowType::try_from(field.data_type()));
    let message = lhe_proto::Closure {
        form: (*form).into(),
        body: serialize_expr(&body.expr, &FunctionCodec).ok()?.encode_to_vec(),
        inputs: inputs.map(|input| Some(input.ok()?.encode_to_vec())).collect::<Option<_>>()?,
    };
    Some([vec![MARK], message.encode_to_vec()].concat())
}

/// Reads what [`encode`] wrote after the mark.
pub(crate) fn decode(bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
    static BUILT_INS: LazyLock<Arc<TaskContext>> =
        LazyLock::new(|| SessionContext::new().task_ctx());
    let message: lhe_proto::Closure = read(bytes)?;
    let expr = parse_expr(&read::<LogicalExprNode>(&message.body)?, &BUILT_INS, &FunctionCodec)?;
    let input = |bytes: &Vec<u8>| Ok(DataType::try_from(&read::<ArrowType>(bytes)?)?);
    let inputs = message.inputs.iter().map(input).collect::<Result<_>>()?;
    Ok(Closure::function(message.form(), Body::new(expr, inputs)?))
}

fn read<M: Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(|error| DataFusionError::External(error.into()))
}

/// Carries the functions inside a body, which holds no plans.
#[derive(Debug)]
struct FunctionCodec;

impl LogicalExtensionCodec for FunctionCodec {
    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        decode_scalar(name, bytes)
    }

    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend(encode_scalar(function).unwrap_or_default());
        Ok(())
    }

    fn try_decode(&self, _: &[u8], _: &[LogicalPlan], _: &TaskContext) -> Result<Extension> {
        no_plans()
    }

    fn try_encode(&self, _: &Extension, _: &mut Vec<u8>) -> Result<()> {
        no_plans()
    }

    fn try_decode_table_provider(
        &self,
        _: &[u8],
        _: &TableReference,
        _: SchemaRef,
        _: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        no_plans()
    }

    fn try_encode_table_provider(
        &self,
        _: &TableReference,
        _: Arc<dyn TableProvider>,
        _: &mut Vec<u8>,
    ) -> Result<()> {
        no_plans()
    }
}

fn no_plans<T>() -> Result<T> {
    internal_err!("a closure cannot hold a plan")
}
