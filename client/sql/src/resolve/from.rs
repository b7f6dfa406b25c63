//! FROM: tables, subqueries, inline tables, table functions and lateral views.

use datafusion::common::{JoinType, Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, lit};
use lhe_functions::constant;
use sqlparser::ast::{
    FunctionArg, ObjectName, Select, TableAlias, TableFactor, TableWithJoins, Values,
};

use super::function::arguments;
use super::relation::{Attribute, Domain};
use super::scope::parts_of;
use super::window::integer;
use super::{Relation, Resolver, Scope, refuse, unsupported};
use crate::TableName;
use crate::names::{self, column, same_name};
use crate::plans::{self, RowOrder, Significance};

/// `range` is made of arrays of this many numbers.
const RANGE_BLOCK: i64 = 8192;

impl Resolver<'_> {
    pub(super) fn from(&mut self, select: &Select, domain: Option<&Domain>) -> Result<Relation> {
        let mut input: Option<Relation> = None;
        for table in &select.from {
            input = Some(self.joined(input, table)?);
        }
        let mut input = input.map_or_else(|| self.one_row(), Ok)?;
        if let Some(domain) = domain {
            input.plan = plans::join(domain.plan.clone(), input.plan, JoinType::Inner, None)?;
            input.domain = Some(domain.clone());
            let by_domain = RowOrder::by_unique(input.domain_columns());
            input.order = input.order.then(&by_domain, Significance::Incidental);
        }
        for view in &select.lateral_views {
            let scope = Scope::planned(&input, "LATERAL VIEW");
            let Some(generation) = self.generator(&view.lateral_view, scope)? else {
                return plan_err!(
                    "LATERAL VIEW needs a generator such as explode, not `{}`",
                    view.lateral_view
                );
            };
            let generation = generation.named(view.lateral_col_alias.iter())?;
            let qualifier = TableName::from(&view.lateral_view_name).0;
            input = self.lateral_view(input, generation, view.outer, qualifier)?;
        }
        Ok(input)
    }

    /// What a SELECT without FROM reads.
    pub(super) fn one_row(&mut self) -> Result<Relation> {
        let name = self.fresh("order");
        let plan = LogicalPlanBuilder::empty(true).project([lit(0_i64).alias(&name)])?.build()?;
        Ok(Relation::new(self.known(plan), Vec::new(), RowOrder::numbered(&name, 1)))
    }

    /// A table with its joins, after a comma that follows `earlier`.
    fn joined(&mut self, earlier: Option<Relation>, table: &TableWithJoins) -> Result<Relation> {
        let mut relation = match earlier {
            Some(earlier) => self.join_factor(earlier, &table.relation, JoinType::Inner, None)?,
            None => self.factor(&table.relation)?,
        };
        for join in &table.joins {
            let (kind, constraint) = super::join::kind_of(join)?;
            relation = self.join_factor(relation, &join.relation, kind, Some(constraint))?;
        }
        Ok(relation)
    }

    pub(super) fn factor(&mut self, factor: &TableFactor) -> Result<Relation> {
        match factor {
            TableFactor::Table { name, alias, args, sample, with_hints, partitions, .. } => {
                refuse(&[
                    ("TABLESAMPLE", sample.is_some()),
                    ("WITH after a table", !with_hints.is_empty()),
                    ("PARTITION after a table", !partitions.is_empty()),
                ])?;
                let Some(args) = args else {
                    return self.named_table(name)?.aliased(alias.as_ref());
                };
                let nothing = self.one_row()?;
                self.table_function(nothing, name, &args.args, alias.as_ref(), false)
            }
            TableFactor::Derived { subquery, alias, sample, .. } => {
                refuse(&[("TABLESAMPLE", sample.is_some())])?;
                self.query(subquery, None)?.aliased(alias.as_ref())
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                self.joined(None, table_with_joins)?.aliased(alias.as_ref())
            }
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => self.reshaped(factor),
            other => unsupported(format_args!("`{other}` in FROM")),
        }
    }

    fn named_table(&mut self, name: &ObjectName) -> Result<Relation> {
        let name = TableName::from(name);
        if let [only] = &name.0[..]
            && let Some(relation) = self.defined(only)?
        {
            return Ok(relation);
        }
        let tables = || self.context.tables.into_iter().flatten();
        let is_alike = |known: &TableName| same_name(&known.to_string(), &name.to_string());
        let found = tables().find(|(known, _)| **known == name);
        let Some((_, frame)) = found.or_else(|| tables().find(|(known, _)| is_alike(known))) else {
            let mut known: Vec<_> = tables().map(|(known, _)| known.to_string()).collect();
            known.sort();
            let hint = names::suggestion(&name.to_string(), known.iter().map(String::as_str));
            return plan_err!("there is no table or view {name} here{hint}");
        };
        Ok(self.table(frame)?.qualified(&name.0))
    }

    /// `range`, or a generator that may read the columns of `input`.
    pub(super) fn table_function(
        &mut self,
        input: Relation,
        name: &ObjectName,
        args: &[FunctionArg],
        alias: Option<&TableAlias>,
        keeps_empty: bool,
    ) -> Result<Relation> {
        let (name, args) = (parts_of(name).join("."), arguments(args)?);
        let scope = Scope::planned(&input, "a table function");
        if same_name(&name, "range") && input.attributes.is_empty() {
            let args = self.values(&args, scope)?;
            return self.range(input, &args)?.aliased(alias);
        }
        let Some(generation) = self.generator_call(&name, &args, scope)? else {
            return unsupported(format_args!("the table function `{name}`"));
        };
        let names = alias.map_or(&[][..], |alias| &alias.columns).iter().map(|column| &column.name);
        let qualifier = alias.map(|alias| alias.name.value.clone()).into_iter().collect();
        self.lateral_view(input, generation.named(names)?, keeps_empty, qualifier)
    }

    fn range(&mut self, one_row: Relation, args: &[Expr]) -> Result<Relation> {
        let (start, end, step) = match args
            .iter()
            .map(integer)
            .collect::<Option<Vec<_>>>()
            .as_deref()
        {
            Some(&[end]) => (0, end, 1),
            Some(&[start, end]) => (start, end, 1),
            Some(&[start, end, step] | &[start, end, step, _]) if step != 0 => (start, end, step),
            _ => {
                return plan_err!("call it as range([start,] end[, step]), with constant integers");
            }
        };
        let (length, stride) = (i128::from(end) - i128::from(start), i128::from(step));
        let count = ((length + stride - stride.signum()) / stride).max(0);
        let Ok(count @ 0..=0xFFFF_FFFF) = i64::try_from(count) else {
            return plan_err!("`range` gives at most 4,294,967,295 rows");
        };
        let blocks = self.call("sequence", vec![lit(0_i64), lit(count), lit(RANGE_BLOCK)])?;
        let (rows, block) = self.unnest(one_row, blocks, false)?;
        let last = self.call("least", vec![column(&block) + lit(RANGE_BLOCK - 1), lit(count)])?;
        let numbers = self.call("sequence", vec![column(block), last])?;
        let (mut rows, number) = self.unnest(rows, numbers, false)?;
        rows.order = RowOrder::numbered(&number, count);
        let rows = rows.filtered(column(&number).lt(lit(count)))?;
        self.project(rows, vec![("id".to_owned(), lit(start) + column(number) * lit(step))])
    }

    /// VALUES.
    pub(super) fn inline_table(&mut self, values: &Values) -> Result<Relation> {
        let nothing = self.one_row()?;
        let scope = Scope::row_wise(&nothing, "VALUES");
        let rows = values.rows.iter().map(|row| self.exprs(row.iter(), scope));
        let mut rows = rows.collect::<Result<Vec<_>>>()?;
        self.unify_columns(&mut rows, "row of VALUES")?;
        let width = rows.first().map_or(0, Vec::len);
        for (row, number) in rows.iter_mut().zip(0_i64..) {
            for value in row.iter_mut() {
                *value = constant(value).map_or_else(|| value.clone(), lit);
            }
            row.push(lit(number));
        }
        let span = rows.len() as i64;
        let plan = LogicalPlanBuilder::values(rows)?.build()?;
        let names: Vec<_> = (1..=width).map(|position| format!("col{position}")).collect();
        let fields = plan.schema().fields();
        let attributes =
            names.iter().zip(fields).map(|(name, f)| Attribute::new(name, f.name())).collect();
        let order = RowOrder::numbered(fields.last().map_or("", |field| field.name()), span);
        self.renamed(Relation::new(plan, attributes, order))
    }
}
