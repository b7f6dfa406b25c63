//! JDBC URLs. No error quotes one, since any part of a malformed URL may be a password.

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use lhe_proto::DatabaseHost;
use percent_encoding::percent_decode_str;
use secrecy::SecretString;

use crate::{Dialect, Support};

/// Words that may follow `jdbc:mysql:`. All of them mean here that hosts are tried in turn.
const FAILOVER_MODES: [&str; 5] =
    ["loadbalance:", "replication:", "sequential:", "failover:", "aurora:"];

pub struct JdbcUrl {
    pub(crate) scheme: String,
    pub(crate) dialect: Dialect,
    pub(crate) hosts: Vec<DatabaseHost>,
    pub(crate) name: String,
    pub(crate) properties: Vec<(String, SecretString)>,
}

impl JdbcUrl {
    pub fn parse(url: &str) -> Result<Self> {
        let parts = url.trim().strip_prefix("jdbc:").and_then(|rest| rest.split_once(':'));
        let Some((scheme, rest)) = parts else {
            return plan_err!(
                "this is no JDBC URL; write `jdbc:postgresql://HOST/DATABASE`, \
                 `jdbc:mysql://HOST/DATABASE`, `jdbc:mariadb://HOST/DATABASE` or `jdbc:sqlite:FILE`"
            );
        };
        let scheme = scheme.to_ascii_lowercase();
        let dialect = Dialect::of_scheme(&scheme)?;
        let mut url = Self {
            scheme,
            dialect,
            hosts: Vec::new(),
            name: String::new(),
            properties: Vec::new(),
        };
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        match dialect {
            Dialect::Sqlite => url.name = file_path(place)?,
            Dialect::Postgres => url.read_server(place, 5432)?,
            Dialect::MySql => {
                let without_mode = FAILOVER_MODES.iter().find_map(|mode| place.strip_prefix(mode));
                url.read_server(without_mode.unwrap_or(place), 3306)?;
            }
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = match pair.split_once('=') {
                Some(parts) => parts,
                None if dialect.support(pair) == Some(Support::Used) => (pair, ""),
                None => {
                    return plan_err!(
                        "a property of the URL has no value; a password with `&` can go in the option `password`"
                    );
                }
            };
            // MariaDB's driver takes values as they stand.
            let value = if url.scheme == "mariadb" {
                value.into()
            } else {
                decode(&value.replace('+', " "))
            };
            url.properties.push((name.to_owned(), value.into()));
        }
        Ok(url)
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.properties.iter().map(|(name, _)| name.as_str())
    }

    fn read_server(&mut self, place: &str, default_port: u32) -> Result<()> {
        let (mut hosts, name) = match place.strip_prefix("//") {
            Some(rest) => rest.split_once('/').unwrap_or((rest, "")),
            None => ("", place.trim_start_matches('/')),
        };
        if name.contains(['=', '@', ':']) {
            return plan_err!(
                "the URL's database is malformed; properties follow a `?` and are joined by `&`"
            );
        }
        self.name = decode(name);
        if let Some((login, rest)) = hosts.rsplit_once('@') {
            let values = login.splitn(2, ':').map(|value| decode(value).into());
            self.properties.extend(["user", "password"].map(String::from).into_iter().zip(values));
            hosts = rest;
        }
        let hosts = hosts.split(',').map(|text| host(text, default_port));
        self.hosts = hosts.collect::<Option<_>>().ok_or_else(|| {
            plan_datafusion_err!("the URL's host is malformed; write `HOST` or `HOST:PORT`")
        })?;
        Ok(())
    }
}

fn host(text: &str, default_port: u32) -> Option<DatabaseHost> {
    let (name, port) = match text.strip_prefix('[') {
        Some(rest) => rest.split_once(']')?,
        None => text.split_at(text.find(':').unwrap_or(text.len())),
    };
    let port = match port {
        "" => default_port,
        port => port.strip_prefix(':')?.parse::<u16>().ok()?.into(),
    };
    let name = if name.is_empty() { "localhost" } else { name };
    let is_valid = name.chars().all(|c| c.is_alphanumeric() || ".-_:".contains(c));
    is_valid.then(|| DatabaseHost { name: name.into(), port })
}

/// The path is made absolute, because executors have working directories of their own.
fn file_path(place: &str) -> Result<String> {
    let path = place.strip_prefix("file:").map_or_else(|| place.to_owned(), decode);
    if path.is_empty() || path.starts_with(':') {
        return plan_err!("a SQLite database must be a file; write `jdbc:sqlite:FILE`");
    }
    Ok(std::path::absolute(path)?.to_string_lossy().into_owned())
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use secrecy::ExposeSecret;

    use super::*;

    fn parts(url: &str) -> String {
        let url = JdbcUrl::parse(url).unwrap();
        let hosts = url.hosts.iter().map(|host| format!("{} {}", host.name, host.port)).join(",");
        let properties = url.properties.iter().map(|(k, v)| format!("{k}={}", v.expose_secret()));
        format!("{hosts}|{}|{}", url.name, properties.collect_vec().join(","))
    }

    #[test]
    fn the_forms_of_the_drivers_are_read() {
        for (url, expected) in [
            ("jdbc:postgresql:shop", "localhost 5432|shop|"),
            ("jdbc:postgresql://[::1]:7,b/a%20b?password=x%26+y", "::1 7,b 5432|a b|password=x& y"),
            ("jdbc:mysql:loadbalance://u:p%40@a,b:1/", "a 3306,b 1||user=u,password=p@"),
            ("jdbc:mariadb://a/d?password=1%2+", "a 3306|d|password=1%2+"),
            ("jdbc:sqlite:file:///a%20b.db?mode=ro", "|/a b.db|mode=ro"),
            ("jdbc:sqlite:/a%20b.db", "|/a%20b.db|"),
        ] {
            assert_eq!(parts(url), expected);
        }
    }

    #[test]
    fn a_malformed_url_is_refused_without_being_quoted() {
        for url in [
            "postgresql://u:hush@a/d",
            "jdbc:postgresql://a/d;password=hush",
            "jdbc:postgresql://u:hush/x@a/d",
            "jdbc:mysql://u:hush?x@a/d",
            "jdbc:mysql://(host=a,password=hush)/d",
            "jdbc:oracle:thin:u/hush@a",
            "jdbc:mysql://a/d?password=x&hush",
            "jdbc:sqlite::memory:",
        ] {
            assert!(!JdbcUrl::parse(url).err().unwrap().to_string().contains("hush"), "{url}");
        }
    }
}
