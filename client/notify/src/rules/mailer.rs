//! The rules' events as mail: plain, through templates, or as chosen stats.

use lhe_acon::{Node, Reader, Secrets, suggest};
use regex::Regex;
use secrecy::SecretString;
use serde_json::{Map, Value, json};

use super::{Facts, events::Event, keys, report};
use crate::{
    Attempt,
    mail::{Addresses, Body, Login, Mail, Smtp},
    message::one_line,
    settings::{self, filled, needed},
    stores::{self, Address, Store},
    template::Template,
};

const TABLE: &str = include_str!("../../templates/table.html");
const STATS: &str = include_str!("../../templates/stats.html");

/// What a custom body can choose: the columns of the stats, and the outcome of Kafka.
const CHOICES: &[&str] = &[
    "product_id",
    "table_name",
    "input_count",
    "error_count",
    "output_count",
    "output_percentage",
    "success_percentage",
    "error_percentage",
    "source_agg_dq_results",
    "final_agg_dq_results",
    "source_query_dq_results",
    "final_query_dq_results",
    "row_dq_res_summary",
    "row_dq_error_threshold",
    "dq_status",
    "dq_run_time",
    "dq_rules",
    "meta_dq_run_id",
    "meta_dq_run_date",
    "meta_dq_run_datetime",
    "dq_env",
    "se_job_metadata",
    "kafka_write_status",
    "kafka_write_error",
];

#[derive(Clone)]
pub(super) struct Mailer {
    server: Smtp,
    login: Option<(String, Password)>,
    addresses: Addresses,
    subject: String,
    /// The stats that stand for the completion and the failure.
    custom_body: Option<Vec<String>>,
    custom_template: Option<Template>,
    basic_template: Option<Template>,
    report_template: Option<Template>,
}

#[derive(Clone)]
enum Password {
    Known(SecretString),
    Stored(Store, Address),
}

impl Mailer {
    /// None if mail is off, or beside an error.
    pub(super) fn read(reader: &mut Reader) -> Option<Self> {
        if !reader.value::<bool>(keys::EMAIL) {
            reader.without_effect(&[keys::SEND_REPORT], &format!("without `{}`", keys::EMAIL));
            return None;
        }
        let host = needed(reader, keys::SMTP_HOST, "mail");
        let port = settings::port(reader, keys::SMTP_PORT);
        let from = settings::sender(reader, keys::FROM);
        let to = settings::recipients(reader, keys::TO);
        if to.is_empty() {
            reader.problems.error(reader.place_of(keys::TO), format!("mail needs `{}`", keys::TO));
        }
        let password = reader.value::<bool>(keys::SMTP_AUTH).then(|| Password::read(reader));
        let user = filled(reader, keys::SMTP_USER);
        let custom_body = reader.value::<bool>(keys::USE_CUSTOM_BODY).then(|| read_choices(reader));
        if custom_body.is_none() {
            let reason = format!("without `{}`", keys::USE_CUSTOM_BODY);
            reader.without_effect(&[keys::USE_CUSTOM_TEMPLATE], &reason);
        }
        let mut template = |switches: &[&str], key, built_in| {
            let is_on = switches.iter().all(|switch| reader.value(switch));
            is_on
                .then(|| Template::read(reader, key, true).unwrap_or(Template::new(built_in, true)))
        };
        let custom_template = template(&[keys::USE_CUSTOM_TEMPLATE], keys::CUSTOM_TEMPLATE, STATS);
        let basic_template = template(&[keys::USE_BASIC_TEMPLATE], keys::BASIC_TEMPLATE, TABLE);
        let report_template =
            template(&[keys::OBSERVABILITY, keys::SEND_REPORT], keys::REPORT_TEMPLATE, TABLE);
        let from = from?;
        let user = user.unwrap_or_else(|| from.email.to_string());
        Some(Self {
            server: Smtp { host: host?, port: port?, needs_tls: true },
            login: password.flatten().map(|password| (user, password)),
            addresses: Addresses { from, to, cc: Vec::new(), bcc: Vec::new() },
            subject: reader.value(keys::SUBJECT),
            custom_body,
            custom_template,
            basic_template,
            report_template,
        })
    }

    /// If a template fails, the plain text is sent in its place, and that is an error.
    pub(super) async fn send(&mut self, event: &Event, facts: Facts<'_>) -> Attempt {
        let message = &event.message;
        let (plain, html) = match self.custom_body.as_ref().filter(|_| event.kind.is_last()) {
            Some(choices) => {
                let stats = chosen_stats(choices, facts);
                let mut values = stats.clone();
                values
                    .extend(facts.kafka.fields().map(|(name, value)| (name.into(), value.into())));
                values.insert("stats".into(), stats.clone().into());
                let render = |template: &Template| template.render(values.into(), facts.secrets);
                let plain = facts.secrets.mask_json(stats.into()).to_string();
                (plain, self.custom_template.as_ref().map(render))
            }
            None => {
                let values = json!({"title": message.title(), "rows": message.rows()});
                let render = |template| self.page(template, [values], facts.secrets);
                (message.to_string(), self.basic_template.as_ref().map(render))
            }
        };
        match html {
            None => self.deliver(Body::Plain(plain), facts.secrets).await,
            Some(Ok(html)) => self.deliver(Body::Html(html), facts.secrets).await,
            Some(Err(cause)) => {
                self.deliver(Body::Plain(plain), facts.secrets).await?;
                Err(format!("{cause}; plain text was sent in its place"))
            }
        }
    }

    pub(super) fn has_report(&self) -> bool {
        self.report_template.is_some()
    }

    /// None if no report is due.
    pub(super) async fn send_report(&mut self, facts: Facts<'_>) -> Option<Attempt> {
        let template = self
            .report_template
            .as_ref()
            .filter(|_| !facts.outcome.findings.detailed.is_empty())?;
        Some(match self.page(template, report::tables(facts.run, facts.outcome), facts.secrets) {
            Ok(html) => self.deliver(Body::Html(html), facts.secrets).await,
            Err(cause) => Err(cause),
        })
    }

    /// The subject as a heading, then `template` with each set of values.
    fn page(
        &self,
        template: &Template,
        values: impl IntoIterator<Item = Value>,
        secrets: &Secrets,
    ) -> Attempt<String> {
        let heading = Template::new("<h2>{{ subject }}</h2>", true);
        let heading = heading.render(json!({"subject": self.subject}), secrets)?;
        let parts = values.into_iter().map(|values| template.render(values, secrets));
        Ok(heading + &parts.collect::<Attempt<Vec<_>>>()?.join("<br>"))
    }

    async fn deliver(&mut self, body: Body, secrets: &Secrets) -> Attempt {
        let login = match &mut self.login {
            Some((user, password)) => {
                Some(Login { user: user.clone(), password: password.fetch(secrets).await? })
            }
            None => None,
        };
        let (addresses, subject) = (&self.addresses, one_line(&secrets.mask(&self.subject)));
        let mail = Mail { addresses, subject, body, importance: None, attachments: Vec::new() };
        self.server.send(&mail, login.as_ref()).await
    }
}

impl Password {
    fn read(reader: &mut Reader) -> Option<Self> {
        if let Some(password) = filled(reader, keys::SMTP_PASSWORD) {
            return Some(Self::Known(reader.problems.secrets().keep(password)));
        }
        let Some(map) = reader.get::<Node>(keys::SMTP_MAP) else {
            let message =
                format!("a login needs `{}` or `{}`", keys::SMTP_PASSWORD, keys::SMTP_MAP);
            reader.problems.error(reader.place_of(keys::SMTP_AUTH), message);
            return None;
        };
        const WHAT: &str = "the map of the SMTP password";
        let known = [keys::SMTP_CREDENTIALS, stores::KEYS].concat();
        let reader = &mut Reader::lenient(&map, WHAT, &known, reader.problems);
        let store = Store::read(reader)?;
        let address = match store {
            Store::Databricks { .. } => {
                Address { name: needed(reader, keys::DATABRICKS_PASSWORD, WHAT)?, entry: None }
            }
            Store::Cerberus { .. } => {
                let entry = needed(reader, keys::CERBERUS_PASSWORD, WHAT);
                Address { name: needed(reader, stores::SDB_PATH, WHAT)?, entry }
            }
        };
        Some(Self::Stored(store, address))
    }

    /// Asks the store once in a run.
    async fn fetch(&mut self, secrets: &Secrets) -> Attempt<SecretString> {
        let password = match &*self {
            Self::Known(password) => password.clone(),
            Self::Stored(store, address) => {
                store.log_in(secrets).await?.secret(address, secrets).await?
            }
        };
        *self = Self::Known(password.clone());
        Ok(password)
    }
}

/// The names in `'name': {}`.
fn read_choices(reader: &mut Reader) -> Vec<String> {
    let (body, place) =
        (reader.value::<String>(keys::CUSTOM_BODY), reader.place_of(keys::CUSTOM_BODY));
    let pattern = Regex::new(r"'(\w+)':\s*\{\}").ok();
    let found = pattern.iter().flat_map(|pattern| pattern.captures_iter(&body));
    let names: Vec<_> = found.map(|found| found[1].to_owned()).collect();
    if names.is_empty() {
        (reader.problems.error(place, format!("`{}` chooses no stats", keys::CUSTOM_BODY)))
            .help("name each column like this: `'input_count': {}`");
    }
    let (known, unknown): (Vec<_>, _) =
        names.into_iter().partition(|name| CHOICES.contains(&&**name));
    for name in unknown {
        (reader.problems.warning(place, format!("the stats have no `{name}`, so it is left out")))
            .help(suggest(&name, CHOICES.iter().copied()));
    }
    known
}

/// The stats do not show a failure that came after the rules, so its cause is added unasked.
fn chosen_stats(choices: &[String], facts: Facts) -> Map<String, Value> {
    let Facts { outcome, kafka, .. } = facts;
    let value = |name: &String| outcome.findings.stats.get(name).cloned().unwrap_or_default();
    let mut stats: Map<_, _> = choices.iter().map(|name| (name.clone(), value(name))).collect();
    for (name, value) in kafka.fields() {
        if kafka.error().is_some() || stats.contains_key(name) {
            stats.insert(name.into(), value.into());
        }
    }
    if let Some(error) = outcome.error.as_ref().filter(|_| outcome.status("run_status") != "Failed")
    {
        stats.insert("error".into(), error.as_str().into());
    }
    stats
}
