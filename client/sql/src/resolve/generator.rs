//! Generators: functions that give several rows for each row. Each unnests one array.

use arrow::datatypes::DataType;
use datafusion::common::{Column, NullHandling, Result, ScalarValue, UnnestOptions, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, lit};
use lhe_functions::types;
use sqlparser::ast::{self, Ident};

use super::function::{Argument, Written};
use super::relation::Attribute;
use super::window::integer;
use super::{Relation, Resolver, Scope};
use crate::catalog::{self, Entry};
use crate::names::column;
use crate::plans::{self, RowOrder, Significance};

/// The array to unnest, and whether the fields of its elements are the columns.
type Generator = Entry<fn(&Resolver, Vec<Expr>) -> Result<(Expr, bool)>>;

#[rustfmt::skip]
pub(crate) const GENERATORS: &[Generator] = &[
    Generator::new("explode(collection)", "A row for each element (`col`) or entry (`key`, `value`).", elements),
    Generator::new("explode_outer(collection)", "The same, with a row of nulls if there is none.", elements),
    Generator::new("posexplode(collection)", "`explode` with the position, `pos`, first.", elements),
    Generator::new("posexplode_outer(collection)", "The same, with a row of nulls if there is none.", elements),
    Generator::new("inline(structs)", "A row for each struct of an array, with its fields as columns.", records),
    Generator::new("inline_outer(structs)", "The same, with a row of nulls if there is none.", records),
    Generator::new("stack(rows, value, ...)", "The values, dealt into so many rows.", stack),
    Generator::new("json_tuple(json, key, ...)", "One row with the text under each key.", |resolver, args| {
        Ok((resolver.call("array", vec![resolver.call("json_tuple", args)?])?, true))
    }),
];

fn elements(resolver: &Resolver, mut args: Vec<Expr>) -> Result<(Expr, bool)> {
    let collection = args.pop().unwrap_or_default();
    match resolver.type_of(&collection)? {
        DataType::List(_) => Ok((collection, false)),
        DataType::Map(..) => Ok((resolver.call("map_entries", vec![collection])?, true)),
        other => plan_err!("`explode` needs an array or a map, but got {}", types::name(&other)),
    }
}

fn records(_: &Resolver, mut args: Vec<Expr>) -> Result<(Expr, bool)> {
    Ok((args.pop().unwrap_or_default(), true))
}

fn stack(resolver: &Resolver, mut args: Vec<Expr>) -> Result<(Expr, bool)> {
    const MAX_ROWS: usize = 100_000;
    let rows = integer(&args.remove(0)).and_then(|rows| usize::try_from(rows).ok());
    let Some(rows @ 1..=MAX_ROWS) = rows else {
        return plan_err!("the first argument of `stack` must be a constant from 1 to {MAX_ROWS}");
    };
    let width = args.len().div_ceil(rows);
    args.resize(rows * width, lit(ScalarValue::Null));
    let records = args.chunks(width).map(|values| {
        let names = (0..).map(|position| format!("col{position}"));
        resolver.builder().record(names.zip(values.iter().cloned()))
    });
    Ok((resolver.call("array", records.collect::<Result<_>>()?)?, true))
}

/// A generator that is resolved, but not yet in the plan.
pub(super) struct Generation {
    pub(super) array: Expr,
    keeps_empty: bool,
    element: String,
    position: String,
    /// Its columns, as expressions over the unnested plan.
    pub(super) outputs: Vec<(String, Expr)>,
}

impl Generation {
    /// Gives the columns these names, if there are any.
    pub(super) fn named<'i>(
        mut self,
        names: impl ExactSizeIterator<Item = &'i Ident>,
    ) -> Result<Self> {
        let (given, count) = (names.len(), self.outputs.len());
        if given != 0 && given != count {
            return plan_err!("the generator gives {count} column(s), but has {given} name(s)");
        }
        for ((own, _), name) in self.outputs.iter_mut().zip(names) {
            own.clone_from(&name.value);
        }
        Ok(self)
    }
}

impl Resolver<'_> {
    /// The generator that `expr` calls, if it is such a call.
    pub(super) fn generator(
        &mut self,
        expr: &ast::Expr,
        scope: Scope,
    ) -> Result<Option<Generation>> {
        let ast::Expr::Function(function) = expr else { return Ok(None) };
        let written = Written::of(function)?;
        let generation = self.generator_call(&written.name, &written.args, scope)?;
        generation.map(|generation| written.check_plain().map(|()| generation)).transpose()
    }

    pub(super) fn generator_call(
        &mut self,
        name: &str,
        args: &[Argument],
        scope: Scope,
    ) -> Result<Option<Generation>> {
        let Some(entry) = catalog::find(GENERATORS, name) else { return Ok(None) };
        let args = self.values(args, scope)?;
        entry.check_arity(args.len())?;
        self.generation(entry, args).map(Some)
    }

    fn generation(&mut self, entry: &Generator, args: Vec<Expr>) -> Result<Generation> {
        let (array, gives_fields) = (entry.build)(self, args)?;
        let element = self.declare("element", self.element_type(&array)?)?;
        let position = self.declare("position", DataType::Int32)?;
        let mut outputs = match gives_fields {
            true => self.builder().fields(&column(&element))?,
            false => vec![("col".to_owned(), column(&element))],
        };
        if entry.name().starts_with("pos") {
            outputs.insert(0, ("pos".to_owned(), column(&position)));
        }
        let keeps_empty = entry.name().ends_with("_outer");
        Ok(Generation { array, keeps_empty, element, position, outputs })
    }

    /// Repeats each row for each element, and adds the columns that the outputs read.
    pub(super) fn generate(
        &mut self,
        input: Relation,
        generation: &Generation,
    ) -> Result<Relation> {
        let Generation { array, keeps_empty, element, position, .. } = generation;
        let (name, kept) = (self.fresh("array"), plans::columns(&input.plan));
        let array = self.settled(array.clone(), &input)?.alias(&name);
        let plan = self.known(plans::extend(plans::without_known_keys(input.plan)?, vec![array])?);
        let positions = self.transform(column(&name), |_, _, index| Ok(index))?;
        let lists = vec![column(name).alias(element), positions.alias(position)];
        let nulls =
            if *keeps_empty { NullHandling::PreserveAndExpandEmpty } else { NullHandling::Drop };
        let plan = LogicalPlanBuilder::from(plans::project(plan, [kept, lists].concat())?)
            .unnest_columns_with_options(
                [element, position].map(Column::new_unqualified).to_vec(),
                UnnestOptions::new().with_null_handling(nulls),
            )?
            .build()?;
        let significance = match input.order.significance {
            Significance::Incidental => Significance::Incidental,
            _ => Significance::Expected,
        };
        let order = input.order.then(&RowOrder::by_unique([column(position)]), significance);
        Ok(Relation { plan, order, ..input })
    }

    /// The input with the generator's columns, as LATERAL VIEW gives them.
    pub(super) fn lateral_view(
        &mut self,
        input: Relation,
        mut generation: Generation,
        keeps_empty: bool,
        qualifier: Vec<String>,
    ) -> Result<Relation> {
        generation.keeps_empty |= keeps_empty;
        let mut relation = self.generate(input, &generation)?;
        let mut added = Vec::new();
        for (name, value) in generation.outputs {
            let column = self.fresh(&name);
            added.push(value.alias(&column));
            let qualifier = qualifier.clone();
            relation.attributes.push(Attribute { qualifier, ..Attribute::new(name, column) });
        }
        relation.plan = self.known(plans::extend(relation.plan, added)?);
        Ok(relation)
    }

    /// Repeats each row for each element of an array, or entry of a map, and gives its column.
    pub(super) fn unnest(
        &mut self,
        input: Relation,
        collection: Expr,
        keeps_empty: bool,
    ) -> Result<(Relation, String)> {
        let explode = Generator::new("explode(collection)", "", elements);
        let generation = Generation { keeps_empty, ..self.generation(&explode, vec![collection])? };
        Ok((self.generate(input, &generation)?, generation.element))
    }

    /// Explodes a column in place. A map's entries become structs of `key` and `value`.
    pub(crate) fn explode(
        &mut self,
        input: Relation,
        name: &str,
        keeps_empty: bool,
    ) -> Result<Relation> {
        let (mut relation, element) = self.unnest(input, column(name), keeps_empty)?;
        for attribute in relation.attributes.iter_mut().filter(|known| known.column == name) {
            attribute.column.clone_from(&element);
        }
        Ok(relation)
    }
}
