//! Transformers whose logic is the user's: a query, or Rust code.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::common::Result;
use lhe_acon::{Key, Kind, Placed, suggest};
use lhe_sql::{Frame, Syntax};

use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed};
use crate::{Context, Transformer};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "sql_transformation",
        about: "Gives the result of a query in place of its input.",
        keys: &[Key::required(
            "sql",
            Kind::Text,
            "A query over tables and the inputs' `temp_view`s.",
        )],
        parse: |args| Some(Box::new(Query(args.sql("sql", Syntax::Query)?))),
    },
    Entry {
        name: "custom_transformation",
        about: "Applies a transformer that is [written in Rust](../acon.md#a-transformer-of-your-own).",
        keys: &[Key::required(
            "custom_transformer",
            Kind::Text,
            "The name under which it is registered.",
        )],
        parse: custom_transformation,
    },
];

struct Query(String);

#[async_trait(?Send)]
impl Transformer for Query {
    async fn apply(&self, context: &Context<'_>, _: Frame) -> Result<Frame> {
        lhe_tables::query(context.session, context.catalog, &self.0, context.views).await
    }
}

struct Registered(Arc<dyn Transformer>);

#[async_trait(?Send)]
impl Transformer for Registered {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        self.0.apply(context, frame).await
    }
}

fn custom_transformation(args: &mut Arguments) -> Parsed {
    let name: Placed<String> = args.get("custom_transformer")?;
    let registered = &args.registry.custom;
    let Some(transformer) = registered.get(&name.value) else {
        let help = if registered.is_empty() {
            "this program has none; use `sql_transformation` or `with_expressions`, or register one in Rust".into()
        } else {
            suggest(&name, registered.keys().map(String::as_str))
        };
        args.problems
            .error(&name.place, format!("no custom transformer is called `{}`", name.value))
            .help(help);
        return None;
    };
    Some(Box::new(Registered(transformer.clone())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Registry, Transform};

    fn problems_of(name: &str, registry: &Registry) -> String {
        let acon = format!(
            "input_specs: [{{spec_id: a, read_type: batch, db_table: t}}]
output_specs: [{{spec_id: o, input_id: b, location: out}}]
transform_specs:
  - spec_id: b
    input_id: a
    transformers: [{{function: custom_transformation, args: {{custom_transformer: {name}}}}}]"
        );
        let (acon, mut problems) = lhe_acon::parse("acon", acon.as_bytes(), &Default::default());
        Transform::parse(&acon.transform_specs[0], registry, &mut problems);
        problems.to_string()
    }

    #[test]
    fn only_registered_names_are_valid() {
        let mut registry = Registry::default();
        registry.register("net_price", Arc::new(Query("SELECT 1".into())));
        assert_eq!(problems_of("net_price", &registry), "");
        assert!(problems_of("net_prise", &registry).contains("did you mean `net_price`?"));
    }
}
