//! Spark's aggregate functions, each composed of DataFusion's and a finishing expression.
//!
//! The same composition serves groups and windows.

mod collections;
mod numbers;
mod picks;

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::functions_aggregate::{
    bit_and_or_xor, bool_and_or, correlation, covariance, regr, stddev, variance,
};
use datafusion::logical_expr::expr::{AggregateFunction, WindowFunction};
use datafusion::logical_expr::{
    AggregateUDF, Expr, SortExpr, WindowFrame, WindowFunctionDefinition,
};
use lhe_functions::{aggregates::recomputed, can_fail, types};

use crate::catalog::{self, Entry};
use crate::{Builder, plans};

type Aggregate = Entry<fn(AggregateCall) -> Result<Expr>>;

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Aggregate] = &[
    Aggregate::new("count(value, ...)", "The rows in which no value is null; all for `*`.", numbers::count),
    Aggregate::new("count_if(condition)", "The rows for which it is true.", numbers::count_if),
    Aggregate::new("approx_count_distinct(value[, error])", "The distinct values, counted exactly.", numbers::count_distinct),
    Aggregate::new("sum(x)", "The sum.", |call| numbers::sum(call, false)),
    Aggregate::new("try_sum(x)", "The sum, or null if it overflows.", |call| numbers::sum(call, true)),
    Aggregate::new("avg(x)", "The mean.", |call| numbers::average(call, false)).aliases(&["mean"]),
    Aggregate::new("try_avg(x)", "The mean, or null if it overflows.", |call| numbers::average(call, true)),
    Aggregate::new("stddev_samp(x)", "The sample standard deviation.", |call| call.of_doubles(stddev::stddev_udaf())).aliases(&["stddev", "std"]),
    Aggregate::new("stddev_pop(x)", "The population standard deviation.", |call| call.of_doubles(stddev::stddev_pop_udaf())),
    Aggregate::new("var_samp(x)", "The sample variance.", |call| call.of_doubles(variance::var_samp_udaf())).aliases(&["variance"]),
    Aggregate::new("var_pop(x)", "The population variance.", |call| call.of_doubles(variance::var_pop_udaf())),
    Aggregate::new("covar_samp(x, y)", "The sample covariance.", |call| call.of_doubles(covariance::covar_samp_udaf())),
    Aggregate::new("covar_pop(x, y)", "The population covariance.", |call| call.of_doubles(covariance::covar_pop_udaf())),
    Aggregate::new("corr(x, y)", "Pearson's correlation.", |call| call.of_doubles(correlation::corr_udaf())),
    Aggregate::new("regr_count(y, x)", "The pairs without a null.", numbers::count),
    Aggregate::new("regr_slope(y, x)", "The slope of the least-squares line.", |call| call.of_doubles(regr::regr_slope_udaf())),
    Aggregate::new("regr_intercept(y, x)", "Its intercept.", |call| call.of_doubles(regr::regr_intercept_udaf())),
    Aggregate::new("regr_r2(y, x)", "Its coefficient of determination.", |call| call.of_doubles(regr::regr_r2_udaf())),
    Aggregate::new("skewness(x)", "The skewness.", |call| collections::shape(call, "skewness_of")),
    Aggregate::new("kurtosis(x)", "The excess kurtosis.", |call| collections::shape(call, "kurtosis_of")),
    Aggregate::new("bool_and(condition)", "Whether all are true.", |call| call.of_conditions(bool_and_or::bool_and_udaf())).aliases(&["every"]),
    Aggregate::new("bool_or(condition)", "Whether any is true.", |call| call.of_conditions(bool_and_or::bool_or_udaf())).aliases(&["any", "some"]),
    Aggregate::new("bit_and(n)", "The bits set in all.", |call| call.of_integers(bit_and_or_xor::bit_and_udaf())),
    Aggregate::new("bit_or(n)", "The bits set in any.", |call| call.of_integers(bit_and_or_xor::bit_or_udaf())),
    Aggregate::new("bit_xor(n)", "The bits set in an odd number.", |call| call.of_integers(bit_and_or_xor::bit_xor_udaf())),
    Aggregate::new("min(value)", "The smallest.", |call| picks::extreme(call, false)),
    Aggregate::new("max(value)", "The largest.", |call| picks::extreme(call, true)),
    Aggregate::new("min_by(value, key)", "The value in the row with the smallest key.", |call| picks::by_key(call, false)),
    Aggregate::new("max_by(value, key)", "The value in the row with the largest key.", |call| picks::by_key(call, true)),
    Aggregate::new("first(value[, ignore_nulls])", "The value in the first row.", |call| picks::end(call, false)).aliases(&["first_value", "any_value"]),
    Aggregate::new("last(value[, ignore_nulls])", "The value in the last row.", |call| picks::end(call, true)).aliases(&["last_value"]),
    Aggregate::new("collect_list(value)", "The values that are not null, in order.", collections::list).aliases(&["array_agg"]),
    Aggregate::new("collect_set(value)", "The distinct values that are not null, sorted.", collections::set),
    Aggregate::new("listagg(text[, separator])", "The texts joined, in the order of any WITHIN GROUP.", collections::joined).aliases(&["string_agg"]),
    Aggregate::new("mode([value[, deterministic]])", "The commonest value; the smallest of several.", collections::mode),
    Aggregate::new("median(x)", "The 50th percentile.", collections::median),
    Aggregate::new("percentile(x, fractions)", "The interpolated percentile, or an array of them.", collections::percentile),
    Aggregate::new("percentile_approx(x, fractions[, accuracy])", "The value at that rank, found exactly.", collections::ranked).aliases(&["approx_percentile"]),
    Aggregate::new("percentile_cont(fraction)", "`percentile` of the key of WITHIN GROUP.", |call| collections::within_group(call, "interpolated")),
    Aggregate::new("percentile_disc(fraction)", "The value of that key at that rank.", |call| collections::within_group(call, "ranked")),
];

const TAKING_WITHIN_GROUP: &[&str] = &["listagg", "mode", "percentile_cont", "percentile_disc"];
const TAKING_IGNORE_NULLS: &[&str] = &["first", "last"];
const DEPENDING_ON_ORDER: &[&str] =
    &["first", "last", "collect_list", "listagg", "min_by", "max_by"];

pub(crate) fn find(name: &str) -> Option<&'static Aggregate> {
    catalog::find(FUNCTIONS, name)
}

impl Aggregate {
    pub(crate) fn apply(&self, call: AggregateCall) -> Result<Expr> {
        let name = self.name();
        self.check_arity(call.args.len())?;
        if !call.within_group.is_empty() && !TAKING_WITHIN_GROUP.contains(&name) {
            return plan_err!("`{name}` takes no WITHIN GROUP or ORDER BY");
        }
        if call.ignores_nulls && !TAKING_IGNORE_NULLS.contains(&name) {
            return plan_err!("`{name}` takes no IGNORE NULLS");
        }
        if call.distinct && call.over.is_some() {
            return plan_err!("a window cannot be DISTINCT; use size(collect_set(…)) to count");
        }
        (self.build)(AggregateCall { name, ..call })
    }

    pub(crate) fn depends_on_order(&self) -> bool {
        DEPENDING_ON_ORDER.contains(&self.name())
    }
}

/// The window of a function.
#[derive(Clone)]
pub(crate) struct Over {
    pub(crate) partition_by: Vec<Expr>,
    pub(crate) order_by: Vec<SortExpr>,
    pub(crate) frame: WindowFrame,
}

impl Over {
    pub(crate) fn call(
        &self,
        function: impl Into<WindowFunctionDefinition>,
        args: Vec<Expr>,
    ) -> WindowFunction {
        let Self { partition_by, order_by, frame } = self.clone();
        plans::window(function, args, partition_by, order_by, frame)
    }
}

#[derive(Clone)]
pub(crate) struct AggregateCall<'a> {
    pub(crate) builder: Builder<'a>,
    pub(crate) name: &'static str,
    pub(crate) args: Vec<Expr>,
    pub(crate) distinct: bool,
    pub(crate) ignores_nulls: bool,
    pub(crate) filter: Option<Expr>,
    pub(crate) within_group: Vec<SortExpr>,
    /// The order of the input's rows, which says what is first.
    pub(crate) row_order: &'a [SortExpr],
    pub(crate) over: Option<Over>,
}

impl<'a> AggregateCall<'a> {
    pub(crate) fn new(builder: Builder<'a>, args: Vec<Expr>) -> Self {
        Self {
            builder,
            name: "",
            args,
            distinct: false,
            ignores_nulls: false,
            filter: None,
            within_group: Vec::new(),
            row_order: &[],
            over: None,
        }
    }

    /// The first argument, which the usage line has made sure of.
    fn value(&self) -> Expr {
        self.args.first().cloned().unwrap_or_default()
    }

    fn mismatch<T>(&self, expected: &str, found: &DataType) -> Result<T> {
        plan_err!("`{}` needs {expected}, but got {}", self.name, types::name(found))
    }

    fn double(&self, value: Expr) -> Result<Expr> {
        match self.builder.type_of(&value)? {
            DataType::Utf8 | DataType::Null => {}
            number if number.is_numeric() => {}
            other => return self.mismatch("a number", &other),
        }
        self.builder.cast(value, &DataType::Float64)
    }

    /// The same call on only those rows for which `condition` holds too.
    fn only_where(mut self, condition: Expr) -> Self {
        self.filter = Some(match self.filter {
            Some(filter) => filter.is_true().and(condition),
            None => condition,
        });
        self
    }

    /// One of DataFusion's aggregates over this call's rows.
    fn base(&self, function: Arc<AggregateUDF>, args: Vec<Expr>) -> Result<Expr> {
        self.ordered_base(function, args, Vec::new())
    }

    fn ordered_base(
        &self,
        function: Arc<AggregateUDF>,
        args: Vec<Expr>,
        mut order_by: Vec<SortExpr>,
    ) -> Result<Expr> {
        // DataFusion computes arguments before it filters, and windows are filtered by nulls alone.
        let filtered = |arg: Expr| match &self.filter {
            Some(filter) if self.over.is_some() || can_fail(&arg) => {
                self.builder.case(vec![(filter.clone(), arg)], None)
            }
            _ => Ok(arg),
        };
        let keyed = |arg| if self.distinct { self.builder.key(arg) } else { Ok(arg) };
        let args = args.into_iter().map(|arg| filtered(keyed(arg)?)).collect::<Result<Vec<_>>>()?;
        let Some(over) = &self.over else {
            for key in &mut order_by {
                key.expr = filtered(std::mem::take(&mut key.expr))?;
            }
            let filter = self.filter.clone().map(Box::new);
            let call =
                AggregateFunction::new_udf(function, args, self.distinct, filter, order_by, None);
            return Ok(Expr::AggregateFunction(call));
        };
        let is_exact = |arg: &Expr| self.builder.type_of(arg).is_ok_and(|t| !t.is_floating());
        let retracts =
            function.name() == "count" || function.name() == "sum" && args.iter().all(is_exact);
        // DataFusion may run a window backwards, and then forget to turn its arrays round.
        let is_afresh =
            !over.frame.start_bound.is_unbounded() && !retracts || function.name() == "array_agg";
        let function = recomputed(&function).filter(|_| is_afresh).unwrap_or(function);
        Ok(over.call(function, args).into())
    }

    fn of_doubles(self, function: Arc<AggregateUDF>) -> Result<Expr> {
        let args = self.args.iter().map(|arg| self.double(arg.clone()));
        self.base(function, args.collect::<Result<_>>()?)
    }

    fn of_conditions(self, function: Arc<AggregateUDF>) -> Result<Expr> {
        self.base(function, vec![self.builder.condition(self.value(), self.name)?])
    }

    fn of_integers(self, function: Arc<AggregateUDF>) -> Result<Expr> {
        match self.builder.type_of(&self.value())? {
            integer if integer.is_integer() => self.base(function, vec![self.value()]),
            other => self.mismatch("an integer", &other),
        }
    }
}
