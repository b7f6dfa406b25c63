//! `from_avro_with_registry`: Avro values whose schemas lie in a Confluent-style registry.

use std::sync::{Arc, OnceLock};

use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::common::{Result, plan_err};
use lhe_acon::{Key, Kind, Options};
use lhe_functions::types;
use lhe_kafka::{SchemaRegistry, SchemaTexts};
use lhe_operators::kafka::{self, DecodeRegisteredAvro};
use lhe_operators::{apply, wire};
use lhe_sql::{Frame, quote_name};

use super::encodings::{EXPAND_KEY, EXPAND_VALUE, KeyAndValue, VALUE_COL};
use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed};
use crate::{Context, Transformer};

const LOGIN: &str = "confluent.schema.registry.basic.auth.user.info";
const LOGIN_SOURCE: &str = "confluent.schema.registry.basic.auth.credentials.source";

pub(super) const ENTRY: Entry = Entry {
    name: "from_avro_with_registry",
    about: "Decodes Avro values that start with the id of their schema, into the newest schema of a subject. \
            Gives the other columns, then the key, then the value. See [Kafka](../kafka.md#schema-registry).",
    keys: &[
        Key::required("schema_registry", Kind::Text, "The registry's URL."),
        Key::required(
            "value_schema",
            Kind::Text,
            "The subject of the values, such as `orders-value`.",
        ),
        Key::optional(
            "key_schema",
            Kind::Text,
            "The subject of the keys. Without it they are not decoded.",
        ),
        Key::with_default("key_col", Kind::Text, "key", "The key. It may be missing."),
        VALUE_COL,
        Key::optional("options", Kind::Map, "`mode`, and the registry's login."),
        EXPAND_KEY,
        EXPAND_VALUE,
    ],
    parse,
};

struct FromRegistry {
    registry: SchemaRegistry,
    is_permissive: bool,
    columns: KeyAndValue,
    key: Option<Subject>,
    value: Subject,
}

struct Subject {
    name: String,
    /// Fetched once, so that all batches of a stream have the same columns.
    newest: OnceLock<SchemaTexts>,
}

fn parse(args: &mut Arguments) -> Parsed {
    let given: Options = args.value("options");
    let mut options = lhe_functions::options::Options::new(given.pairs());
    let is_permissive = options.choice("mode", &[("PERMISSIVE", true), ("FAILFAST", false)]);
    options.only(LOGIN_SOURCE, &["USER_INFO", "URL"]);
    let login = options.text(LOGIN);
    lhe_files::report_option_problems(&options, &given, args.problems);

    let subject = |name| Subject { name, newest: OnceLock::new() };
    let (key, value) = (args.get("key_schema").map(subject), args.get("value_schema").map(subject));
    let columns = KeyAndValue::read(args, key.is_some());
    let url: String = args.get("schema_registry")?;
    let place = args.place_of("schema_registry");
    let registry = SchemaRegistry::new(&url, login.as_deref()).map_err(kafka::failed);
    let registry = args.checked(place, registry)?;
    let is_permissive = is_permissive.unwrap_or(false);
    Some(Box::new(FromRegistry { registry, is_permissive, columns, key, value: value? }))
}

#[async_trait(?Send)]
impl Transformer for FromRegistry {
    async fn apply(&self, context: &Context<'_>, mut frame: Frame) -> Result<Frame> {
        let (key, value) = self.columns.names(&frame)?;
        if let Some(subject) = &self.key {
            frame = self.decode(frame, &key, subject).await?;
        }
        self.columns.arrange(context, self.decode(frame, &value, &self.value).await?)
    }
}

impl FromRegistry {
    async fn decode(&self, frame: Frame, name: &str, subject: &Subject) -> Result<Frame> {
        let field = frame.field(name)?;
        if field.data_type() != &DataType::Binary {
            let found = types::name(field.data_type());
            return plan_err!("{} must be binary, not {found}", quote_name(name));
        }
        let wanted = match subject.newest.get() {
            Some(known) => known,
            None => {
                let fetched = self.registry.latest(&subject.name).await.map_err(kafka::failed)?;
                subject.newest.get_or_init(|| fetched)
            }
        };
        let schema = frame.expr_schema().as_arrow();
        let operator = DecodeRegisteredAvro::new(lhe_proto::DecodeRegisteredAvro {
            registry_url: self.registry.to_wire(),
            schema: wire::encode_schema(schema)?,
            column: schema.index_of(field.name())? as u32,
            wanted: wanted.clone(),
            subject: subject.name.clone(),
            is_permissive: self.is_permissive,
        })?;
        frame.with_plan(apply(frame.plan().clone(), Arc::new(operator))?)
    }
}
