//! The secret stores Databricks and Cerberus.

mod cerberus;
mod databricks;
mod sts_identity;

use lhe_acon::{Key, Kind, Reader, Secrets};
use lhe_http::{Client, Patience};
use reqwest::Url;
use secrecy::SecretString;
use serde_json::Value;

use crate::{
    Attempt, PATIENCE,
    settings::{self, variable},
};

const TYPE: &str = "se.streaming.secret.type";
const WORKSPACE: &str = "se.streaming.dbx.workspace.url";
const SCOPE: &str = "se.streaming.dbx.secret.scope";
const CERBERUS_URL: &str = "se.streaming.cerberus.url";
pub(crate) const SDB_PATH: &str = "se.streaming.cerberus.sdb.path";

pub(crate) const KEYS: &[Key] = &[
    Key::with_default(TYPE, Kind::OneOf(&["databricks", "cerberus"]), "databricks", "The store."),
    Key::optional(WORKSPACE, Kind::Text, "The workspace. If unset, `DATABRICKS_HOST`."),
    Key::with_default(SCOPE, Kind::Text, "secret_scope", "The secret scope in Databricks."),
    Key::optional(CERBERUS_URL, Kind::Text, "The address of Cerberus."),
    Key::optional(SDB_PATH, Kind::Text, "The path in Cerberus that holds the SMTP password."),
];

#[derive(Clone)]
pub(crate) enum Store {
    Databricks { workspace: Url, scope: String },
    Cerberus { url: Url },
}

/// Where a value is in its store.
#[derive(Clone)]
pub(crate) struct Address {
    /// A key of Databricks, or a path of Cerberus.
    pub(crate) name: String,
    /// Which entry of a Cerberus path, if that is not evident.
    pub(crate) entry: Option<String>,
}

/// A store that has been logged in to.
pub(crate) struct Access<'a> {
    store: &'a Store,
    client: Client,
    token: SecretString,
}

impl Store {
    /// `reader` has [`KEYS`] among its own.
    pub(crate) fn read(reader: &mut Reader) -> Option<Self> {
        if reader.choose(TYPE, &[("databricks", false), ("cerberus", true)])? {
            return Some(Self::Cerberus { url: settings::url(reader, CERBERUS_URL, "Cerberus")? });
        }
        let workspace = match settings::filled(reader, WORKSPACE).or(variable("DATABRICKS_HOST")) {
            Some(url) if url.contains("://") => lhe_http::parse_url(&url),
            Some(host) => lhe_http::parse_url(&format!("https://{host}")),
            None => Err(format!("secrets in Databricks need `{WORKSPACE}`, or DATABRICKS_HOST")),
        };
        let workspace = settings::checked(reader, WORKSPACE, workspace)?;
        Some(Self::Databricks { workspace, scope: settings::needed(reader, SCOPE, "Databricks")? })
    }

    pub(crate) async fn log_in(&self, secrets: &Secrets) -> Attempt<Access<'_>> {
        let client = Client::new(Patience { repeats_unanswered: true, ..PATIENCE })?;
        let token = match self {
            Self::Databricks { .. } => databricks::token()?,
            Self::Cerberus { url } => cerberus::token(&client, url, secrets).await?,
        };
        Ok(Access { store: self, client, token: secrets.keep(token) })
    }
}

impl Access<'_> {
    /// A value that messages may name, such as a topic. For any other, see [`Self::secret`].
    pub(crate) async fn setting(&self, address: &Address) -> Attempt<String> {
        let (Self { client, token, .. }, name) = (self, &address.name);
        match self.store {
            Store::Databricks { workspace, scope } => {
                databricks::fetch(client, workspace, token, scope, name).await.map_err(|cause| {
                    format!("cannot read `{name}` of the Databricks scope `{scope}`: {cause}")
                })
            }
            Store::Cerberus { url } => (cerberus::fetch(client, url, token, address).await)
                .map_err(|cause| format!("cannot read `{name}` in Cerberus: {cause}")),
        }
    }

    pub(crate) async fn secret(
        &self,
        address: &Address,
        secrets: &Secrets,
    ) -> Attempt<SecretString> {
        Ok(secrets.keep(self.setting(address).await?))
    }
}

/// A field of a JSON reply. The reply holds secrets, so an error quotes none of it.
fn field_in_reply(reply: &[u8], field: &str) -> Attempt<Value> {
    let mut json = serde_json::from_slice::<Value>(reply).unwrap_or_default();
    json.get_mut(field)
        .map(Value::take)
        .ok_or_else(|| format!("the reply is no JSON with `{field}`"))
}

pub(crate) fn text_in_reply(reply: &[u8], field: &str) -> Attempt<String> {
    match field_in_reply(reply, field)? {
        Value::String(text) => Ok(text),
        _ => Err(format!("`{field}` in the reply is no string")),
    }
}
