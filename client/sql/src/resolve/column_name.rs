//! The name that Spark gives a selected expression without an alias.

use lhe_functions::types;
use sqlparser::ast::{
    AccessExpr, BinaryOperator, CastKind, Expr, Subscript, UnaryOperator, Value, WindowType,
};

use super::expr::{chain, leading_path, text_of};
use super::function::{Argument, Written};
use super::scope::path_of;
use super::{Scope, literal};

/// The arguments that Spark shows although they were left out, by function and number given.
const DEFAULTS: &[(&str, usize, &str)] = &[
    ("round", 1, "0"),
    ("bround", 1, "0"),
    ("substring", 2, "2147483647"),
    ("substr", 2, "2147483647"),
    ("split", 2, "-1"),
    ("regexp_extract", 2, "1"),
    ("regexp_replace", 3, "1"),
    ("locate", 2, "1"),
    ("lpad", 2, " "),
    ("rpad", 2, " "),
    ("sort_array", 1, "true"),
    ("months_between", 2, "true"),
    ("percentile", 2, "1"),
    ("percentile_approx", 2, "10000"),
    ("approx_percentile", 2, "10000"),
];

/// Functions that Spark shows in capitals.
const CAPITALISED: &[&str] = &[
    "acos", "asin", "atan", "atan2", "cbrt", "ceil", "cos", "cosh", "degrees", "exp", "floor",
    "log", "log10", "log2", "pi", "power", "radians", "signum", "sin", "sinh", "sqrt", "tan",
    "tanh",
];

/// The name of the column or field that `expr` is, if it is one.
pub(super) fn own_name(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Identifier(name) => Some(&name.value),
        Expr::CompoundIdentifier(parts) => parts.last().map(|name| name.value.as_str()),
        Expr::Nested(inner) => own_name(inner),
        _ => None,
    }
}

pub(super) fn column_name(mut expr: &Expr, scope: Scope) -> String {
    let whole = expr;
    while let Expr::Cast { expr: inner, .. } | Expr::Nested(inner) = expr {
        expr = inner;
    }
    own_name(expr).map_or_else(|| Namer { scope }.show(whole), str::to_owned)
}

struct Namer<'s> {
    scope: Scope<'s>,
}

impl Namer<'_> {
    fn list<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> String {
        exprs.into_iter().map(|expr| self.show(expr)).collect::<Vec<_>>().join(", ")
    }

    /// A column and its fields, without its table.
    fn path(&self, path: &[&str]) -> String {
        let length = self.scope.find(path).ok().flatten().map_or(1, |(_, length)| length);
        path[length - 1..].join(".")
    }

    fn show(&self, expr: &Expr) -> String {
        let not =
            |text: String, negated: bool| if negated { format!("(NOT {text})") } else { text };
        match expr {
            Expr::Identifier(name) => name.value.clone(),
            Expr::CompoundIdentifier(parts) => self.path(&path_of(parts)),
            Expr::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain),
            Expr::Nested(inner) => self.show(inner),
            Expr::Named { expr, name } => format!("{} AS {}", self.show(expr), name.value),
            Expr::Value(value) => match &value.value {
                Value::SingleQuotedString(text) => text.clone(),
                Value::Number(text, _) => text.trim_end_matches(char::is_alphabetic).to_owned(),
                other => other.to_string(),
            },
            Expr::TypedString(typed) => {
                format!("{} {}", typed.data_type.to_string().to_uppercase(), typed.value)
            }
            Expr::Interval(interval) => {
                let text = text_of(&interval.value).unwrap_or_default().replace('\'', "");
                let (amount, unit) = text.split_once(' ').unwrap_or((&text, ""));
                format!("INTERVAL '{amount}' {}", unit.trim_end_matches('s').to_uppercase())
            }
            Expr::Cast { kind, expr, data_type, .. } => {
                let keyword = if *kind == CastKind::TryCast { "TRY_CAST" } else { "CAST" };
                let to =
                    literal::data_type(data_type).map(|to| types::name(&to)).unwrap_or_default();
                format!("{keyword}({} AS {})", self.show(expr), to.to_uppercase())
            }
            Expr::UnaryOp { op: UnaryOperator::Minus, expr }
                if matches!(**expr, Expr::Value(_)) =>
            {
                format!("-{}", self.show(expr))
            }
            Expr::UnaryOp { op, expr } => format!("({op} {})", self.show(expr)),
            Expr::BinaryOp { op, .. } => {
                let mut operands = chain(expr, op).into_iter().map(|operand| self.show(operand));
                let first = operands.next().unwrap_or_default();
                operands.fold(first, |left, right| match op {
                    BinaryOperator::StringConcat => format!("concat({left}, {right})"),
                    BinaryOperator::NotEq => format!("(NOT ({left} = {right}))"),
                    BinaryOperator::MyIntegerDivide => format!("({left} div {right})"),
                    _ => format!("({left} {op} {right})"),
                })
            }
            Expr::IsNull(value) => format!("({} IS NULL)", self.show(value)),
            Expr::IsNotNull(value) => format!("({} IS NOT NULL)", self.show(value)),
            Expr::InList { expr, list, negated } => {
                not(format!("({} IN ({}))", self.show(expr), self.list(list)), *negated)
            }
            Expr::Between { expr, negated, low, high } => {
                not(format!("between({})", self.list([&**expr, low, high])), *negated)
            }
            Expr::Like { negated, expr, pattern, .. } => {
                not(format!("{} LIKE {}", self.show(expr), self.show(pattern)), *negated)
            }
            Expr::RLike { negated, expr, pattern, .. } => {
                not(format!("RLIKE({})", self.list([&**expr, pattern])), *negated)
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                let mut text = "CASE".to_owned();
                for branch in conditions {
                    let when = self.show(&branch.condition);
                    let when = operand
                        .iter()
                        .fold(when, |when, own| format!("({} = {when})", self.show(own)));
                    text += &format!(" WHEN {when} THEN {}", self.show(&branch.result));
                }
                text.extend(else_result.iter().map(|last| format!(" ELSE {}", self.show(last))));
                text + " END"
            }
            Expr::Function(function) => {
                Written::of(function).map_or_else(|_| expr.to_string(), |call| self.call(&call))
            }
            Expr::Subquery(_) => "scalarsubquery()".to_owned(),
            other => other.to_string(),
        }
    }

    fn access(&self, root: &Expr, steps: &[AccessExpr]) -> String {
        let (path, steps) = leading_path(root, steps);
        let start = if path.is_empty() { self.show(root) } else { self.path(&path) };
        steps.iter().fold(start, |text, step| match step {
            AccessExpr::Subscript(Subscript::Index { index }) => {
                format!("{text}[{}]", self.show(index))
            }
            AccessExpr::Dot(field) => format!("{text}.{}", self.show(field)),
            other => format!("{text}{other}"),
        })
    }

    fn call(&self, call: &Written) -> String {
        let name = call.name.as_str();
        let argument = |argument: &Argument| match argument {
            Argument::Value(value) => self.show(value),
            Argument::Star(_) if name == "count" && !call.distinct => "1".to_owned(),
            Argument::Star(qualifier) => {
                let under =
                    self.scope.input.attributes.iter().filter(|known| known.is_under(qualifier));
                under.map(|known| known.name.as_str()).collect::<Vec<_>>().join(", ")
            }
        };
        let mut args: Vec<_> = call.args.iter().map(argument).collect();
        let default =
            DEFAULTS.iter().find(|(known, given, _)| (*known, *given) == (name, args.len()));
        args.extend(default.map(|(_, _, default)| (*default).to_owned()));
        let (distinct, args) = (if call.distinct { "DISTINCT " } else { "" }, args.join(", "));
        let mut text = match name {
            "if" => format!("(IF({args}))"),
            _ if CAPITALISED.contains(&name) => format!("{}({args})", name.to_uppercase()),
            _ => format!("{name}({distinct}{args})"),
        };
        text.extend(call.filter.map(|filter| format!(" FILTER (WHERE {})", self.show(filter))));
        text.extend(call.over.map(|over| match over {
            WindowType::WindowSpec(spec) => format!(" OVER ({spec})"),
            WindowType::NamedWindow(name) => format!(" OVER {name}"),
        }));
        text
    }
}
