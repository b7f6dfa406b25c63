//! Calls: which kind of function a name means, its arguments, and aggregates.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, cast, lit};
use sqlparser::ast::{
    self, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArguments, NullTreatment, OrderByExpr,
};

use super::scope::parts_of;
use super::{GENERATORS, LAMBDA_FUNCTIONS, Resolver, Scope, WINDOW_FUNCTIONS, unsupported};
use crate::aggregates::{self, AggregateCall};
use crate::catalog::{self, Entry};
use crate::plans::Placeholder;
use crate::{names, reference};

type Special = Entry<fn(&mut Resolver, Vec<Expr>, Scope) -> Result<Expr>>;

#[rustfmt::skip]
pub(crate) const SPECIAL_FUNCTIONS: &[Special] = &[
    Special::new("input_file_name()", "The URI of the row's file.", input_file_name),
    Special::new("monotonically_increasing_id()", "A unique bigint that rises in reading order, with gaps.", increasing_id),
    Special::new("grouping(key)", "1 if the row sums up all values of the key, else 0.", |resolver, args, scope| {
        Ok(cast(grouping_id(resolver, args, scope)?, DataType::Int8))
    }),
    Special::new("grouping_id([key, ...])", "The `grouping` of each key as the bits of a bigint.", grouping_id),
];

/// Functions whose first argument is a bare word, as in `timestampadd(HOUR, 1, t)`.
const TAKING_A_UNIT: &[&str] =
    &["timestampadd", "timestampdiff", "timediff", "dateadd", "date_add", "datediff", "date_diff"];

/// An argument as it is written.
#[derive(Clone)]
pub(super) enum Argument<'e> {
    Value(&'e ast::Expr),
    Star(Vec<&'e str>),
}

impl<'e> From<&'e ast::Expr> for Argument<'e> {
    fn from(expr: &'e ast::Expr) -> Self {
        Self::Value(expr)
    }
}

pub(super) fn arguments<'e>(written: &'e [FunctionArg]) -> Result<Vec<Argument<'e>>> {
    let argument = |argument: &'e FunctionArg| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Ok(Argument::Value(expr)),
        FunctionArg::Unnamed(FunctionArgExpr::Wildcard) => Ok(Argument::Star(Vec::new())),
        FunctionArg::Unnamed(FunctionArgExpr::QualifiedWildcard(name)) => {
            Ok(Argument::Star(parts_of(name)))
        }
        other => unsupported(format_args!("the named argument `{other}`")),
    };
    written.iter().map(argument).collect()
}

/// A call as it is written.
pub(super) struct Written<'e> {
    pub(super) name: String,
    pub(super) args: Vec<Argument<'e>>,
    pub(super) distinct: bool,
    pub(super) ignores_nulls: bool,
    pub(super) within_group: &'e [OrderByExpr],
    pub(super) filter: Option<&'e ast::Expr>,
    pub(super) over: Option<&'e ast::WindowType>,
}

impl<'e> Written<'e> {
    pub(super) fn of(function: &'e ast::Function) -> Result<Self> {
        let FunctionArguments::List(list) = &function.args else {
            return unsupported(format_args!("the call `{function}`"));
        };
        let mut written = Self {
            name: parts_of(&function.name).join(".").to_lowercase(),
            args: arguments(&list.args)?,
            distinct: list.duplicate_treatment == Some(DuplicateTreatment::Distinct),
            ignores_nulls: function.null_treatment == Some(NullTreatment::IgnoreNulls),
            within_group: &function.within_group,
            filter: function.filter.as_deref(),
            over: function.over.as_ref(),
        };
        for clause in &list.clauses {
            match clause {
                FunctionArgumentClause::IgnoreOrRespectNulls(treatment) => {
                    written.ignores_nulls = *treatment == NullTreatment::IgnoreNulls;
                }
                other => return unsupported(format_args!("`{other}` inside a call")),
            }
        }
        Ok(written)
    }

    /// Refuses what only aggregates take.
    pub(super) fn check_not_aggregating(&self) -> Result<()> {
        if self.distinct || self.filter.is_some() || !self.within_group.is_empty() {
            let name = &self.name;
            return plan_err!(
                "`{name}` is no aggregate, so it takes no DISTINCT, FILTER or WITHIN"
            );
        }
        Ok(())
    }

    /// Refuses what only aggregates and window functions take.
    pub(super) fn check_plain(&self) -> Result<()> {
        if self.over.is_some() || self.ignores_nulls {
            return plan_err!("`{}` takes no OVER or IGNORE NULLS", self.name);
        }
        self.check_not_aggregating()
    }
}

impl Resolver<'_> {
    pub(super) fn function(&mut self, function: &ast::Function, scope: Scope) -> Result<Expr> {
        let written = Written::of(function)?;
        let name = written.name.as_str();
        if let Some(entry) = aggregates::find(name) {
            self.is_replayable &=
                written.over.is_some() || !entry.depends_on_order() || scope.input.order.is_total;
            return self.aggregate(&written, scope, |call| entry.apply(call));
        }
        if let Some(entry) = catalog::find(WINDOW_FUNCTIONS, name) {
            return self.window_function(entry, &written, scope);
        }
        if catalog::find(GENERATORS, name).is_some() {
            return plan_err!(
                "`{name}` gives several rows, so it must be a whole item of a select list or be \
                 in a LATERAL VIEW"
            );
        }
        let has_lambda =
            written.args.iter().any(|a| matches!(a, Argument::Value(ast::Expr::Lambda(_))));
        let is_scalar = lhe_functions::is_function(name) || name == "struct";
        if let Some(entry) =
            catalog::find(LAMBDA_FUNCTIONS, name).filter(|_| has_lambda || !is_scalar)
        {
            written.check_plain()?;
            return self.lambda_function(entry, &written, scope);
        }
        if let Some(entry) = catalog::find(SPECIAL_FUNCTIONS, name) {
            written.check_plain()?;
            let args = self.values(&written.args, scope)?;
            entry.check_arity(args.len())?;
            return (entry.build)(self, args, scope);
        }
        if !is_scalar {
            let nearest = names::nearest(name, reference::function_names());
            let hint =
                nearest.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default();
            return plan_err!("the function `{name}` is unknown or not supported{hint}");
        }
        written.check_plain()?;
        self.scalar(name, &written.args, scope)
    }

    fn scalar(&mut self, name: &str, written: &[Argument], scope: Scope) -> Result<Expr> {
        let mut name = name;
        let args = match written {
            _ if name == "struct" => return self.record(written.iter().cloned(), scope),
            _ if name == "arrays_zip" => return self.zipped(written, scope),
            [Argument::Value(ast::Expr::Identifier(unit)), rest @ ..]
                if rest.len() == 2 && TAKING_A_UNIT.contains(&name) =>
            {
                name = if name.ends_with("add") { "timestampadd" } else { "timestampdiff" };
                [vec![lit(&unit.value)], self.values(rest, scope)?].concat()
            }
            _ => self.values(written, scope)?,
        };
        let call = self.call(name, args)?;
        self.is_replayable &= !call.is_volatile();
        Ok(call)
    }

    /// The arguments, with each `*` spelt out.
    pub(super) fn values(&mut self, written: &[Argument], scope: Scope) -> Result<Vec<Expr>> {
        let named = self.named_values(written.iter().cloned(), scope, |_| String::new())?;
        Ok(named.into_iter().map(|(_, value)| value).collect())
    }

    /// The arguments under their own names, or else what `unnamed` makes of their position.
    fn named_values<'e>(
        &mut self,
        written: impl Iterator<Item = Argument<'e>>,
        scope: Scope,
        unnamed: fn(usize) -> String,
    ) -> Result<Vec<(String, Expr)>> {
        let mut values = Vec::new();
        for argument in written {
            match argument {
                Argument::Star(qualifier) => values.extend(self.star(&qualifier, scope)?),
                Argument::Value(ast::Expr::Named { expr, name }) => {
                    values.push((name.value.clone(), self.expr(expr, scope)?));
                }
                Argument::Value(expr) => {
                    let name = super::column_name::own_name(expr).map(str::to_owned);
                    values.push((
                        name.unwrap_or_else(|| unnamed(values.len())),
                        self.expr(expr, scope)?,
                    ));
                }
            }
        }
        Ok(values)
    }

    /// `struct(…)` and `(a, b)`.
    pub(super) fn record<'e>(
        &mut self,
        written: impl Iterator<Item = Argument<'e>>,
        scope: Scope,
    ) -> Result<Expr> {
        let fields = self.named_values(written, scope, |at| format!("col{}", at + 1))?;
        self.builder().record(fields)
    }

    /// `arrays_zip`, whose fields are named after its arguments.
    fn zipped(&mut self, written: &[Argument], scope: Scope) -> Result<Expr> {
        let arrays = self.named_values(written.iter().cloned(), scope, |at| at.to_string())?;
        let (names, arrays): (Vec<_>, Vec<_>) = arrays.into_iter().unzip();
        let zipped = self.call("arrays_zip", arrays)?;
        self.transform(zipped, |resolver, entry, _| {
            let values = resolver.builder().fields(&entry)?.into_iter().map(|(_, value)| value);
            resolver.builder().record(names.into_iter().zip(values))
        })
    }

    fn aggregate(
        &mut self,
        written: &Written,
        scope: Scope,
        apply: impl FnOnce(AggregateCall) -> Result<Expr>,
    ) -> Result<Expr> {
        let over = written.over.map(|over| self.over(over, &written.name, scope)).transpose()?;
        if over.is_none() && !scope.allows_aggregates {
            return plan_err!("the aggregate `{}` is not allowed in {}", written.name, scope.place);
        }
        let inner = Scope {
            place: "the arguments of an aggregate",
            allows_aggregates: over.is_some() && scope.allows_aggregates,
            allows_windows: over.is_some(),
            prefers_outputs: false,
            parameters: &[],
            ..scope
        };
        let args = match &written.args[..] {
            [Argument::Star(all)]
                if all.is_empty() && written.name == "count" && !written.distinct =>
            {
                vec![lit(1_i64)]
            }
            args => self.values(args, inner)?,
        };
        let filter = written.filter.map(|filter| self.condition(filter, inner)).transpose()?;
        let within_group = self.sort_keys(written.within_group, inner)?;
        apply(AggregateCall {
            distinct: written.distinct,
            ignores_nulls: written.ignores_nulls,
            filter,
            within_group,
            row_order: &scope.input.order.keys,
            over,
            ..AggregateCall::new(self.builder(), args)
        })
    }
}

pub(super) fn has_aggregate(expr: &Expr) -> bool {
    expr.exists(|node| Ok(matches!(node, Expr::AggregateFunction(_)))).unwrap_or(true)
}

fn input_file_name(_: &mut Resolver, _: Vec<Expr>, scope: Scope) -> Result<Expr> {
    match &scope.input.file {
        Some(file) => Ok(file.clone()),
        None => plan_err!(
            "input_file_name() needs rows straight from files; select it before any join, union \
             or grouping"
        ),
    }
}

fn increasing_id(resolver: &mut Resolver, _: Vec<Expr>, scope: Scope) -> Result<Expr> {
    let order = &scope.input.order;
    match order.number() {
        Some((number, _)) => Ok(number),
        None if scope.allows_windows => {
            resolver.is_replayable &= order.is_total;
            Ok(order.position(Vec::new()))
        }
        None => plan_err!("monotonically_increasing_id() is not allowed in {}", scope.place),
    }
}

fn grouping_id(resolver: &mut Resolver, keys: Vec<Expr>, scope: Scope) -> Result<Expr> {
    if !scope.allows_aggregates {
        return plan_err!("`grouping` is not allowed in {}", scope.place);
    }
    Ok(Placeholder::Grouping.call(&resolver.fresh("grouping"), DataType::Int64, keys))
}
