//! Connects as the properties of PostgreSQL's JDBC driver say.

use std::time::Duration;

use datafusion::{common::plan_err, error::Result};
use lhe_functions::datetime::Zone;
use tokio_postgres::{
    Config,
    config::{ChannelBinding, SslMode, TargetSessionAttrs},
    error::SqlState,
};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

use super::{Postgres, failed};
use crate::{
    Database,
    database::in_time,
    driver::{Driver, root_cause},
    sql::Sql,
    tls::{self, Mode},
};

const MODES: [(&str, Mode); 6] = [
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

/// The driver's socket factories, and whether each checks certificates.
const FACTORIES: [(&str, bool); 3] = [
    ("org.postgresql.ssl.LibPQFactory", true),
    ("org.postgresql.ssl.DefaultJavaSSLFactory", true),
    ("org.postgresql.ssl.NonValidatingFactory", false),
];

const SERVER_TYPES: [(&str, TargetSessionAttrs); 7] = [
    ("any", TargetSessionAttrs::Any),
    ("primary", TargetSessionAttrs::ReadWrite),
    ("master", TargetSessionAttrs::ReadWrite),
    ("secondary", TargetSessionAttrs::ReadOnly),
    ("slave", TargetSessionAttrs::ReadOnly),
    ("preferPrimary", TargetSessionAttrs::Any),
    ("preferSecondary", TargetSessionAttrs::Any),
];

const BINDINGS: [(&str, ChannelBinding); 3] = [
    ("disable", ChannelBinding::Disable),
    ("prefer", ChannelBinding::Prefer),
    ("require", ChannelBinding::Require),
];

pub(crate) struct Options<'a> {
    config: Config,
    mode: Mode,
    identity: Option<(&'a str, &'a str)>,
    /// For all hosts together.
    timeout: Option<Duration>,
}

impl<'a> Options<'a> {
    pub(crate) fn read(database: &'a Database) -> Result<Self> {
        let mut config = Config::new();
        for host in &database.hosts {
            config.host(&host.name).port(host.port as u16);
        }
        if let Some(user) = database.property("user") {
            config.user(user);
        }
        if let Some(password) = database.property("password") {
            config.password(password);
        }
        if let Some(options) = database.property("options") {
            config.options(options);
        }
        if !database.name.is_empty() {
            config.dbname(&database.name);
        }
        config.application_name(database.property("ApplicationName").unwrap_or("lhe"));
        config.keepalives_idle(Duration::from_secs(60));
        if let Some(kind) = database.choice("targetServerType", &SERVER_TYPES)? {
            config.target_session_attrs(kind);
        }
        if let Some(binding) = database.choice("channelBinding", &BINDINGS)? {
            config.channel_binding(binding);
        }
        let seconds = |count: u32| Duration::from_secs(count.into());
        let for_each_host = database.number("connectTimeout")?.map(seconds);
        if for_each_host != Some(Duration::ZERO) {
            config.connect_timeout(for_each_host.unwrap_or(seconds(10)));
        }
        let for_all = for_each_host.map(|limit| limit * database.hosts.len() as u32);
        let timeout = database.number("loginTimeout")?.map(seconds).or(for_all);

        let identity = match (database.property("sslcert"), database.property("sslkey")) {
            (Some(certificate), Some(key)) => Some((certificate, key)),
            (None, None) => None,
            _ => return plan_err!("`sslcert` and `sslkey` go together"),
        };
        Ok(Self { config, mode: tls_mode(database)?, identity, timeout })
    }
}

pub(crate) fn tls_mode(database: &Database) -> Result<Mode> {
    let named = database.choice("sslmode", &MODES)?;
    let implied = if database.flag("ssl")? == Some(true) { Mode::VerifyFull } else { Mode::Prefer };
    let verifies = database.choice("sslfactory", &FACTORIES)?.unwrap_or(true);
    match named {
        Some(mode) if mode.verifies() && !verifies => {
            plan_err!("`sslmode` asks to verify the server and `sslfactory` not to; keep one")
        }
        None if implied.verifies() && !verifies => Ok(Mode::Require),
        _ => Ok(named.unwrap_or(implied)),
    }
}

pub(crate) async fn connect(database: &Database) -> Result<Box<dyn Driver>> {
    let Options { mut config, mode, identity, timeout } = Options::read(database)?;
    let usual = std::env::home_dir().map(|home| home.join(".postgresql/root.crt"));
    let usual = usual.as_ref().filter(|path| path.is_file()).and_then(|path| path.to_str());
    let roots = tls::authorities(mode, "sslrootcert", database.property("sslrootcert").or(usual))?;
    let tls = MakeRustlsConnect::new(tls::client_config(mode, roots, identity)?);
    let (first, second) = match mode {
        Mode::Disable => (SslMode::Disable, None),
        Mode::Allow => (SslMode::Disable, Some(SslMode::Require)),
        Mode::Prefer => (SslMode::Prefer, Some(SslMode::Disable)),
        Mode::Require | Mode::VerifyCa | Mode::VerifyFull => (SslMode::Require, None),
    };
    let connecting = async {
        let error = match config.ssl_mode(first).connect(tls.clone()).await {
            Ok(connected) => return Ok(connected),
            Err(error) => error,
        };
        let is_refused = error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION)
            || root_cause(&error).is::<rustls::Error>();
        let Some(second) = second.filter(|_| is_refused) else { return Err(failed(error)) };
        config.ssl_mode(second).connect(tls).await.map_err(|later| {
            let got_further = later.code() == Some(&SqlState::INVALID_PASSWORD);
            failed(if got_further { later } else { error })
        })
    };
    let (client, connection) = in_time(timeout, connecting).await?;
    // Its errors also reach whoever waits for an answer.
    let link = AbortOnDropHandle::new(tokio::spawn(async { drop(connection.await) }));
    let mut postgres = Postgres { client, link, zone: database.settings.time_zone };
    postgres.texts(session_settings(database)).await?;
    Ok(Box::new(postgres))
}

fn session_settings(database: &Database) -> Sql {
    let limit = Some(database.statement_seconds).filter(|seconds| *seconds > 0);
    let settings = [
        ("TimeZone", Some(zone_name(database.settings.time_zone))),
        ("search_path", database.property("currentSchema").map(str::to_owned)),
        ("statement_timeout", limit.map(|seconds| format!("{seconds}s"))),
    ];
    let start = Sql::new("SELECT set_config('DateStyle', 'ISO', false)");
    settings.into_iter().fold(start, |sql, (name, value)| match value {
        Some(value) => sql.text(format!(", set_config('{name}', ")).value(value).text(", false)"),
        None => sql,
    })
}

/// PostgreSQL counts an offset westwards.
fn zone_name(zone: Zone) -> String {
    let name = zone.to_string();
    match name.split_at_checked(1) {
        Some(("+", offset)) => format!("UTC-{offset}"),
        Some(("-", offset)) => format!("UTC+{offset}"),
        _ => name,
    }
}
