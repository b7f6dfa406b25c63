//! A call of a function while it is planned: its arguments, their types and their implicit casts.

use arrow::datatypes::DataType;
use datafusion::{
    common::{ExprSchema, ScalarValue, internal_datafusion_err, plan_datafusion_err, plan_err},
    error::{DataFusionError, Result},
    logical_expr::{Expr, ExprSchemable},
};

use super::{Bound, Function, Kind, check_arity, constant, function::Signature};
use crate::{Mode, Settings, cast, types};

/// The arguments of a call, as a resolver sees and changes them.
pub struct Call<'a> {
    function: &'static Function,
    args: Vec<(Expr, DataType)>,
    can_fail: bool,
    pub schema: &'a dyn ExprSchema,
    pub settings: &'a Settings,
}

impl<'a> Call<'a> {
    pub(crate) fn resolve(
        function: &'static Function,
        args: Vec<(Expr, DataType)>,
        schema: &'a dyn ExprSchema,
        settings: &'a Settings,
    ) -> Result<Expr> {
        check_arity(function.usage, args.len())?;
        let can_fail = function.can_fail(function.mode(settings));
        let mut call = Self { function, args, can_fail, schema, settings };
        match function.signature {
            Signature::Resolved(resolver) => resolver(call),
            Signature::Fixed { parameters, result } => {
                call.expect_all(parameters)?;
                let result = exact_type(result).unwrap_or_else(|| call.data_type(0).clone());
                call.returns(result)
            }
        }
    }

    pub fn name(&self) -> &'static str {
        self.function.name()
    }

    pub fn mode(&self) -> Mode {
        self.function.mode(self.settings)
    }

    pub fn count(&self) -> usize {
        self.args.len()
    }

    /// The type of an argument after the casts so far; `Null` for one that was not given.
    pub fn data_type(&self, index: usize) -> &DataType {
        self.args.get(index).map_or(&DataType::Null, |(_, data_type)| data_type)
    }

    pub fn data_types(&self) -> Vec<DataType> {
        self.args.iter().map(|(_, data_type)| data_type.clone()).collect()
    }

    /// A copy of an argument, with the casts so far.
    pub fn arg(&self, index: usize) -> Result<Expr> {
        match self.args.get(index) {
            Some((arg, _)) => Ok(arg.clone()),
            None => Err(internal_datafusion_err!("`{}` has no argument {index}", self.name())),
        }
    }

    /// Copies of all arguments, with the casts so far.
    pub fn args(&self) -> Vec<Expr> {
        self.args.iter().map(|(arg, _)| arg.clone()).collect()
    }

    /// The value of an argument, if it was given and is the same for all rows.
    pub fn constant(&self, index: usize) -> Option<ScalarValue> {
        constant(&self.args.get(index)?.0)
    }

    /// The value of an argument, if it is constant text and not null.
    pub fn constant_text(&self, index: usize) -> Option<String> {
        self.constant(index)?.try_as_str()?.map(str::to_owned)
    }

    /// Replaces an argument, or adds one (a default, say) if `index` is just past the last.
    pub fn set(&mut self, index: usize, arg: Expr) -> Result<()> {
        let data_type = arg.get_type(self.schema)?;
        match self.args.get_mut(index) {
            Some(slot) => *slot = (arg, data_type),
            None => self.args.push((arg, data_type)),
        }
        Ok(())
    }

    /// Drops the arguments from `count` on, once the resolver has used them up.
    pub fn truncate(&mut self, count: usize) {
        self.args.truncate(count);
    }

    /// [`Self::expect`] for each argument. The last kind stands for any further ones.
    pub fn expect_all(&mut self, kinds: &[Kind]) -> Result<()> {
        (0..self.count()).try_for_each(|index| {
            self.expect(index, *kinds.get(index).or(kinds.last()).unwrap_or(&Kind::Any))
        })
    }

    /// Casts an argument, if given, to a kind where Spark does so unasked. Otherwise an error.
    pub fn expect(&mut self, index: usize, kind: Kind) -> Result<()> {
        if let Some(data_type) = exact_type(kind) {
            return self.coerce(index, &data_type);
        }
        match (kind, self.data_type(index)) {
            (Kind::Numeric, DataType::Utf8 | DataType::Null) => {
                self.cast(index, &DataType::Float64)
            }
            (Kind::Numeric, given) if !given.is_numeric() => Err(self.mismatch(index, "a number")),
            (Kind::Integral, DataType::Null) => self.cast(index, &DataType::Int32),
            (Kind::Integral, DataType::Utf8) => self.cast(index, &DataType::Int64),
            (Kind::Integral, given) if !given.is_integer() => {
                Err(self.mismatch(index, "an integer"))
            }
            (Kind::AnyTimestamp, DataType::Timestamp(..)) => Ok(()),
            (Kind::AnyTimestamp, _) => self.coerce(index, &types::timestamp()),
            _ => Ok(()),
        }
    }

    /// Casts an argument, if given, to a type where Spark does so unasked. Otherwise an error.
    pub fn coerce(&mut self, index: usize, to: &DataType) -> Result<()> {
        if !types::casts_implicitly(self.data_type(index), to) {
            return Err(self.mismatch(index, &types::name(to)));
        }
        self.cast(index, to)
    }

    /// Casts an argument, if given, as `CAST` does.
    pub fn cast(&mut self, index: usize, to: &DataType) -> Result<()> {
        if let Some((arg, from)) = self.args.get_mut(index) {
            *arg = cast(std::mem::take(arg), from, to, self.settings.mode(), self.settings)?;
            *from = to.clone();
        }
        Ok(())
    }

    /// Casts some arguments to the type that holds them all, as `coalesce` does, and returns it.
    pub fn unify(&mut self, indices: impl IntoIterator<Item = usize>) -> Result<DataType> {
        let indices: Vec<_> = indices.into_iter().collect();
        let given: Vec<_> = indices.iter().map(|index| self.data_type(*index).clone()).collect();
        let Some(common) = types::common_type(&given, self.settings) else {
            let names = given.iter().map(types::name).collect::<Vec<_>>().join(", ");
            return plan_err!(
                "`{}` needs values of one type, but got {names}; cast them to one",
                self.name()
            );
        };
        indices.into_iter().try_for_each(|index| self.cast(index, &common))?;
        Ok(common)
    }

    /// The error for an argument that is not what is `expected`, such as "an array".
    pub fn mismatch(&self, index: usize, expected: &str) -> DataFusionError {
        plan_datafusion_err!(
            "argument {} of {} must be {expected}, but is {}",
            index + 1,
            self.function.usage,
            types::name(self.data_type(index))
        )
    }

    /// The error for an argument of the right type that is not constant, or not an allowed value.
    pub fn wrong_value(&self, index: usize, expected: &str) -> DataFusionError {
        plan_datafusion_err!("argument {} of {} must be {expected}", index + 1, self.function.usage)
    }

    /// Notes that with these arguments no row can make the kernel fail.
    pub fn never_fails(&mut self) {
        self.can_fail = false;
    }

    /// Notes that with these arguments the kernel can fail, whatever its entry says.
    pub fn can_fail(&mut self) {
        self.can_fail = true;
    }

    /// Calls another function of the table.
    pub fn call(&self, name: &str, args: Vec<Expr>) -> Result<Expr> {
        crate::call(name, args, self.schema, self.settings)
    }

    /// The expression that runs this function's kernel on the arguments as they now are.
    pub fn returns(self, result: DataType) -> Result<Expr> {
        let bound = Bound::new(self.function, result, self.mode(), self.can_fail, self.settings);
        Ok(bound.call(self.args.into_iter().map(|(arg, _)| arg).collect()))
    }
}

fn exact_type(kind: Kind) -> Option<DataType> {
    Some(match kind {
        Kind::Any | Kind::Numeric | Kind::Integral | Kind::AnyTimestamp => return None,
        Kind::Bool => DataType::Boolean,
        Kind::Int => DataType::Int32,
        Kind::Long => DataType::Int64,
        Kind::Double => DataType::Float64,
        Kind::Text => DataType::Utf8,
        Kind::Binary => DataType::Binary,
        Kind::Date => DataType::Date32,
        Kind::Timestamp => types::timestamp(),
        Kind::TextArray => types::list(DataType::Utf8),
    })
}
