//! A database with all that it takes to connect to it.

use std::{collections::BTreeMap, fmt, io, time::Duration};

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::{DataFusionError, Result},
};
use itertools::Itertools;
use lhe_functions::Settings;
use lhe_proto::DatabaseHost;
use secrecy::{ExposeSecret, SecretString};

use crate::{
    Dialect, JdbcUrl, Support,
    driver::{Access, Driver},
    mysql, postgres, sqlite,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// It prints as its URL without properties.
#[derive(Clone)]
pub struct Database {
    pub(crate) scheme: String,
    pub(crate) dialect: Dialect,
    pub(crate) hosts: Vec<DatabaseHost>,
    pub(crate) name: String,
    properties: BTreeMap<String, SecretString>,
    pub(crate) settings: Settings,
    /// SQL that each connection runs first.
    pub init_statement: Option<String>,
    /// How long a statement may run on a server. 0 is no limit.
    pub statement_seconds: u64,
}

impl Database {
    /// Checks the values of the properties, of which it keeps those that are [`Support::Used`].
    pub fn new(url: JdbcUrl, given: Vec<(String, String)>, settings: &Settings) -> Result<Self> {
        let JdbcUrl { scheme, dialect, hosts, name, properties } = url;
        let given = given.into_iter().map(|(name, value)| (name, value.into())).collect_vec();
        // Only MySQL's own driver lets a property override the URL.
        let layers = if scheme == "mysql" { [properties, given] } else { [given, properties] };
        let properties = (layers.into_iter().flatten())
            .filter(|(name, _)| dialect.support(name) == Some(Support::Used))
            .map(|(name, value)| (name.to_ascii_lowercase(), value));
        let database = Self {
            scheme,
            dialect,
            hosts,
            name,
            properties: properties.collect(),
            settings: settings.clone(),
            init_statement: None,
            statement_seconds: 0,
        };
        match dialect {
            Dialect::Postgres => drop(postgres::Options::read(&database)?),
            Dialect::MySql => _ = mysql::Options::read(&database)?,
            Dialect::Sqlite => _ = sqlite::Options::read(&database)?,
        }
        Ok(database)
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// The property that names an authority, if the mode of TLS makes no use of it.
    pub fn idle_authority(&self) -> Option<&'static str> {
        let (property, mode) = match self.dialect {
            Dialect::Postgres => ("sslrootcert", postgres::tls_mode(self)),
            Dialect::MySql => ("serverSslCert", mysql::tls_mode(self)),
            Dialect::Sqlite => return None,
        };
        (self.property(property).is_some() && !mode.ok()?.verifies()).then_some(property)
    }

    pub fn to_proto(&self) -> lhe_proto::Database {
        let properties = self.properties.iter();
        lhe_proto::Database {
            scheme: self.scheme.clone(),
            hosts: self.hosts.clone(),
            name: self.name.clone(),
            properties: properties.map(|(k, v)| (k.clone(), v.expose_secret().into())).collect(),
            settings: Some(self.settings.to_proto()),
            init_statement: self.init_statement.clone(),
            statement_seconds: self.statement_seconds,
        }
    }

    pub fn from_proto(message: lhe_proto::Database) -> Result<Self> {
        Ok(Self {
            dialect: Dialect::of_scheme(&message.scheme)?,
            scheme: message.scheme,
            hosts: message.hosts,
            name: message.name,
            properties: message.properties.into_iter().map(|(k, v)| (k, v.into())).collect(),
            settings: Settings::from_proto(&message.settings.unwrap_or_default())?,
            init_statement: message.init_statement,
            statement_seconds: message.statement_seconds,
        })
    }

    pub(crate) async fn connect(&self, access: Access) -> Result<Box<dyn Driver>> {
        let connected = match self.dialect {
            Dialect::Postgres => postgres::connect(self).await,
            Dialect::MySql => mysql::connect(self).await,
            Dialect::Sqlite => sqlite::connect(self, access).await,
        };
        let mut driver = connected.map_err(|e| e.context(format!("cannot connect to {self}")))?;
        if let Some(sql) = &self.init_statement {
            let context = format!("`sessionInitStatement` failed on {self}");
            driver.execute(sql).await.map_err(|error| error.context(context))?;
        }
        Ok(driver)
    }

    pub(crate) fn property(&self, name: &str) -> Option<&str> {
        self.properties.get(&name.to_ascii_lowercase()).map(ExposeSecret::expose_secret)
    }

    /// The choice that a property names, in any case and with any punctuation.
    pub(crate) fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.property(name) else { return Ok(None) };
        let letters = |text: &str| text.replace(['-', '_'], "").to_ascii_lowercase();
        match choices.iter().find(|(word, _)| letters(word) == letters(value)) {
            Some((_, choice)) => Ok(Some(*choice)),
            None => {
                let words = choices.iter().map(|(word, _)| word).join(", ");
                plan_err!("`{name}` must be one of {words}")
            }
        }
    }

    /// A property without a value is true, as in `?ssl`.
    pub(crate) fn flag(&self, name: &str) -> Result<Option<bool>> {
        let read = |value: &str| match value.to_ascii_lowercase().as_str() {
            "" | "on" => Ok(true),
            "off" => Ok(false),
            other => lhe_functions::parse::boolean(other)
                .ok_or_else(|| plan_datafusion_err!("`{name}` must be true or false")),
        };
        self.property(name).map(read).transpose()
    }

    pub(crate) fn number(&self, name: &str) -> Result<Option<u32>> {
        let number = self.property(name).map(|value| value.trim().parse()).transpose();
        number.map_err(|_| plan_datafusion_err!("`{name}` must be a whole number, 0 or more"))
    }
}

/// Gives up on a server that does not answer. A `limit` of zero is none.
pub(crate) async fn in_time<T>(
    limit: Option<Duration>,
    connecting: impl Future<Output = Result<T>>,
) -> Result<T> {
    let limit = limit.unwrap_or(CONNECT_TIMEOUT);
    if limit.is_zero() {
        return connecting.await;
    }
    tokio::time::timeout(limit, connecting).await.unwrap_or_else(|_| {
        let message = format!("no answer in {limit:?}; check the URL, or raise `connectTimeout`");
        Err(DataFusionError::IoError(io::Error::other(message)))
    })
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let hosts = self.hosts.iter().map(|DatabaseHost { name, port }| match name.contains(':') {
            true => format!("[{name}]:{port}"),
            false => format!("{name}:{port}"),
        });
        match self.dialect {
            Dialect::Sqlite => write!(f, "sqlite:{}", self.name),
            _ => write!(f, "{}://{}/{}", self.scheme, hosts.format(","), self.name),
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
