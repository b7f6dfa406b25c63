//! The one DataFusion function behind every entry of the table, and its form on the wire.

use std::{
    any::Any,
    hash::{Hash, Hasher},
    sync::Arc,
};

use arrow::{array::new_empty_array, datatypes::DataType};
use datafusion::{
    common::{ScalarValue, exec_datafusion_err, internal_err},
    error::Result,
    logical_expr::{
        ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
        TypeSignature, Volatility, expr::ScalarFunction, interval_arithmetic::Interval,
        preimage::PreimageResult, simplify::SimplifyContext,
    },
};
use datafusion_proto::protobuf::ArrowType;
use lhe_proto::scalar_function::Mode as WireMode;
use prost::Message;

use super::{
    Args, Function,
    args::{Argument, Cache},
};
use crate::{Mode, Settings, datetime::preimage, lambda, registry, types};

/// An entry bound to the result type and settings of one call.
#[derive(Debug)]
pub(crate) struct Bound {
    function: &'static Function,
    /// The name in plans. DataFusion derives column names from it and treats some names specially.
    label: String,
    result: DataType,
    mode: Mode,
    pub(super) can_fail: bool,
    settings: Settings,
    signature: Signature,
    cache: Cache,
}

impl Bound {
    pub(crate) fn new(
        function: &'static Function,
        result: DataType,
        mode: Mode,
        can_fail: bool,
        settings: &Settings,
    ) -> Self {
        let name = function.name();
        // Where the arguments do not imply the result type, two calls differ in nothing else.
        let label = if result.is_nested() || name.ends_with("cast") {
            format!("lhe_{name}<{}>", types::name(&result))
        } else {
            format!("lhe_{name}")
        };
        let volatility =
            if function.is_volatile { Volatility::Volatile } else { Volatility::Immutable };
        let signature =
            Signature::one_of(vec![TypeSignature::Nullary, TypeSignature::VariadicAny], volatility);
        let (settings, cache) = (settings.clone(), Cache::new());
        Self { function, label, result, mode, can_fail, settings, signature, cache }
    }

    pub(crate) fn call(self, args: Vec<Expr>) -> Expr {
        Expr::ScalarFunction(ScalarFunction::new_udf(Arc::new(self.into()), args))
    }

    pub(super) fn of(udf: &ScalarUDF) -> Option<&Self> {
        (udf.inner().as_ref() as &dyn Any).downcast_ref()
    }

    fn identity(&self) -> (&str, &DataType, Mode, &Settings) {
        (&self.label, &self.result, self.mode, &self.settings)
    }
}

impl PartialEq for Bound {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Bound {}

impl Hash for Bound {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl ScalarUDFImpl for Bound {
    fn name(&self) -> &str {
        &self.label
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.result.clone())
    }

    fn preimage(
        &self,
        args: &[Expr],
        result: &Expr,
        info: &SimplifyContext,
    ) -> Result<PreimageResult> {
        let range = || {
            let [argument] = args else { return None };
            let argument_type =
                info.get_data_type(argument).ok().filter(|_| !argument.is_volatile())?;
            let [first, end] = preimage(
                self.function.name(),
                &argument_type,
                result.as_literal()?,
                &self.settings,
            )?;
            let interval = Box::new(Interval::try_new(first, end).ok()?);
            Some(PreimageResult::Range { expr: argument.clone(), interval })
        };
        Ok(range().unwrap_or(PreimageResult::None))
    }

    fn invoke_with_args(&self, input: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let Some(kernel) = self.function.kernel else {
            return internal_err!("`{}` has no kernel", self.function.name());
        };
        if input.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_empty_array(&self.result)));
        }
        let arguments = input.args.into_iter().map(|value| {
            let is_constant = matches!(value, ColumnarValue::Scalar(_));
            // DataFusion's own functions may hand over views or other layouts of the same type.
            Ok(Argument { array: types::normalize_array(&value.into_array(1)?)?, is_constant })
        });
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let is_constant = !self.function.is_volatile && arguments.iter().all(|a| a.is_constant);
        let array = kernel(&Args {
            arguments: &arguments,
            cache: &self.cache,
            skips_nulls: true,
            rows: if is_constant { 1 } else { input.number_rows },
            result_type: &self.result,
            settings: &self.settings,
            mode: self.mode,
            name: self.function.name(),
        })?;
        if is_constant {
            return Ok(ColumnarValue::Scalar(ScalarValue::try_from_array(&array, 0)?));
        }
        Ok(ColumnarValue::Array(array))
    }
}

/// The bytes that [`decode_scalar`] needs, or `None` for a function that is not from our table.
pub fn encode_scalar(udf: &ScalarUDF) -> Option<Vec<u8>> {
    let Some(bound) = Bound::of(udf) else { return lambda::encode(udf) };
    let mode = match bound.mode {
        Mode::Ansi => WireMode::Ansi,
        Mode::Legacy => WireMode::Legacy,
        Mode::Try => WireMode::Try,
    };
    let message = lhe_proto::ScalarFunction {
        name: bound.function.name().to_owned(),
        result_type: ArrowType::try_from(&bound.result).ok()?.encode_to_vec(),
        settings: Some(bound.settings.to_proto()),
        mode: mode.into(),
        can_fail: bound.can_fail,
    };
    Some(message.encode_to_vec())
}

/// Rebuilds the function that a plan calls `name`.
pub fn decode_scalar(name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        exec_datafusion_err!(
            "cannot read the function `{name}` in the plan ({cause}); \
             run the same version of lhe on the client and the cluster"
        )
    };
    if let [lambda::MARK, closure @ ..] = bytes {
        return lambda::decode(closure).map_err(|e| unreadable(&e));
    }
    let message = lhe_proto::ScalarFunction::decode(bytes).map_err(|e| unreadable(&e))?;
    let settings = message.settings.as_ref().ok_or_else(|| unreadable(&"it has no definition"))?;
    let function = registry::lookup(&message.name).map_err(|_| unreadable(&"it is unknown"))?;
    let result = ArrowType::decode(message.result_type.as_slice()).map_err(|e| unreadable(&e))?;
    let result = DataType::try_from(&result).map_err(|e| unreadable(&e))?;
    let mode = match message.mode() {
        WireMode::Ansi => Mode::Ansi,
        WireMode::Legacy => Mode::Legacy,
        WireMode::Try => Mode::Try,
    };
    let settings = Settings::from_proto(settings)?;
    Ok(Arc::new(Bound::new(function, result, mode, message.can_fail, &settings).into()))
}
