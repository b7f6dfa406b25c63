//! Connects as the properties of MySQL's and MariaDB's JDBC drivers say.

use std::time::Duration;

use datafusion::{
    common::{internal_err, plan_datafusion_err},
    error::Result,
};
use lhe_functions::datetime::Zone;
use mysql_async::{Conn, DriverError, Error, OptsBuilder, SslOpts};
use rustls::CertificateError;

use super::{MySql, failed, values::Conversions};
use crate::{
    Database,
    database::in_time,
    driver::{Driver, firsts, root_cause},
    sql::Sql,
    tls::{self, Mode},
};

/// MySQL's words, then MariaDB's.
const MODES: [(&str, Mode); 8] = [
    ("DISABLED", Mode::Disable),
    ("PREFERRED", Mode::Prefer),
    ("REQUIRED", Mode::Require),
    ("VERIFY_CA", Mode::VerifyCa),
    ("VERIFY_IDENTITY", Mode::VerifyFull),
    ("disable", Mode::Disable),
    ("trust", Mode::Require),
    ("verify-full", Mode::VerifyFull),
];

/// In UTC a `TIMESTAMP` is never ambiguous. Without a strict mode, the server cuts a value that does
/// not fit. And it must wait for a reader that is held up.
const SESSION: &str = "SET NAMES utf8mb4, time_zone = '+00:00', net_write_timeout = 3600, \
                       sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')";

pub(crate) struct Options {
    mode: Mode,
    timeout: Option<Duration>,
    conversions: Conversions,
}

impl Options {
    pub(crate) fn read(database: &Database) -> Result<Self> {
        let zone = database.property("connectionTimeZone").or(database.property("serverTimezone"));
        let zone = match zone.filter(|name| !name.eq_ignore_ascii_case("LOCAL")) {
            None => database.settings.time_zone,
            Some(name) => Zone::parse(name).map_err(|_| {
                plan_datafusion_err!(
                    "`connectionTimeZone` and `serverTimezone` take LOCAL or a zone such as UTC"
                )
            })?,
        };
        let zero_dates = [("EXCEPTION", false), ("CONVERT_TO_NULL", true)];
        let conversions = Conversions {
            zone,
            has_tiny_booleans: database.flag("tinyInt1isBit")?.unwrap_or(true),
            has_year_dates: database.flag("yearIsDateType")?.unwrap_or(true),
            nulls_zero_dates: (database.choice("zeroDateTimeBehavior", &zero_dates)?)
                .unwrap_or(database.scheme == "mariadb"),
        };
        let timeout = database.number("connectTimeout")?;
        let timeout = timeout.map(|millis| Duration::from_millis(millis.into()));
        Ok(Self { mode: tls_mode(database)?, timeout, conversions })
    }
}

/// `sslMode`, or what the older properties amount to in the driver of the URL's scheme.
pub(crate) fn tls_mode(database: &Database) -> Result<Mode> {
    if let Some(mode) = database.choice("sslMode", &MODES)? {
        return Ok(mode);
    }
    let is_set = |name| database.flag(name).map(|flag| flag == Some(true));
    let uses_tls = database.flag("useSSL")?;
    let verifies = is_set("verifyServerCertificate")?
        || (uses_tls == Some(true) && database.property("serverSslCert").is_some());
    let is_mariadb = database.scheme == "mariadb" && uses_tls == Some(true);
    Ok(match uses_tls {
        Some(false) => Mode::Disable,
        _ if is_set("trustServerCertificate")? => Mode::Require,
        _ if is_mariadb && !is_set("disableSslHostnameVerification")? => Mode::VerifyFull,
        _ if is_mariadb || verifies => Mode::VerifyCa,
        _ if is_set("requireSSL")? => Mode::Require,
        None if database.scheme == "mariadb" => Mode::Disable,
        _ => Mode::Prefer,
    })
}

pub(crate) async fn connect(database: &Database) -> Result<Box<dyn Driver>> {
    let Options { mode, timeout, conversions } = Options::read(database)?;
    let roots = tls::authorities(mode, "serverSslCert", database.property("serverSslCert"))?;
    // The driver takes the process's provider, and has none while two are linked.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let tls = SslOpts::default()
        .with_root_certs(roots.iter().map(|root| root.to_vec().into()).collect())
        .with_disable_built_in_roots(mode.verifies())
        .with_danger_accept_invalid_certs(!mode.verifies());
    let mut outcome = internal_err!("a database without a host");
    for host in &database.hosts {
        let options = OptsBuilder::default()
            .ip_or_hostname(&host.name)
            .tcp_port(host.port as u16)
            .prefer_socket(false)
            .tcp_keepalive(Some(Duration::from_secs(60)))
            .user(database.property("user"))
            .pass(database.property("password"))
            .db_name(Some(&database.name).filter(|name| !name.is_empty()));
        outcome = in_time(timeout, open(options, mode, tls.clone())).await;
        if outcome.is_ok() {
            break;
        }
    }
    let mut mysql = MySql { connection: Some(outcome?), conversions };
    if let Some(variables) = database.property("sessionVariables") {
        mysql.execute(&format!("SET {variables}")).await?;
    }
    mysql.execute(SESSION).await?;
    if let seconds @ 1.. = database.statement_seconds {
        let version = firsts(mysql.texts(Sql::new("SELECT VERSION()")).await?).concat();
        let limit = match version.contains("MariaDB") {
            true => format!("SET max_statement_time = {seconds}"),
            false => format!("SET max_execution_time = {seconds}000"),
        };
        mysql.execute(&limit).await?;
    }
    Ok(Box::new(mysql))
}

async fn open(options: OptsBuilder, mode: Mode, tls: SslOpts) -> Result<Conn> {
    let first = (mode != Mode::Disable).then(|| tls.clone());
    let second = match (Conn::new(options.clone().ssl_opts(first)).await, mode) {
        (Err(Error::Driver(DriverError::NoClientSslFlagFromServer)), Mode::Prefer) => None,
        // The driver forgives a wrong name only if the error's text holds this word, which today's
        // rustls prints only when it is the name that was expected.
        (Err(error), Mode::VerifyCa) if is_wrong_name(&error) => Some(
            tls.with_danger_skip_domain_validation(true)
                .with_danger_tls_hostname_override(Some("NotValidForName")),
        ),
        (outcome, _) => return outcome.map_err(failed),
    };
    Conn::new(options.ssl_opts(second)).await.map_err(failed)
}

fn is_wrong_name(error: &Error) -> bool {
    matches!(
        root_cause(error).downcast_ref(),
        Some(rustls::Error::InvalidCertificate(
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. }
        ))
    )
}
