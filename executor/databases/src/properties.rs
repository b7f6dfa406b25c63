//! The properties of the JDBC drivers, and what becomes of each here.

use crate::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    Used,
    /// It tunes a Java driver, and cannot change a result.
    Tuning,
    /// Passing over it could change a result or weaken a connection. This is the way out.
    Refused(&'static str),
}

type Group = (Support, &'static str);

const PEM_FILES: Support = Support::Refused(
    "name unencrypted PEM files: `sslrootcert`, `sslcert` and `sslkey` for PostgreSQL, and \
     `serverSslCert` for MySQL",
);
const PASSWORD: Support = Support::Refused("log in with `user` and `password`");

const POSTGRES: &[Group] = &[
    (
        Support::Used,
        "user password ssl sslmode sslfactory sslrootcert sslcert sslkey channelBinding \
         currentSchema options ApplicationName connectTimeout loginTimeout targetServerType",
    ),
    (
        Support::Tuning,
        "reWriteBatchedInserts stringtype defaultRowFetchSize prepareThreshold preferQueryMode \
         binaryTransfer tcpKeepAlive tcpNoDelay assumeMinServerVersion loadBalanceHosts \
         loggerLevel autosave readOnly",
    ),
    (PASSWORD, "gssEncMode gsslib kerberosServerName authenticationPluginClassName socketFactory"),
];

const MYSQL: &[Group] = &[
    (
        Support::Used,
        "user password sslMode useSSL requireSSL verifyServerCertificate trustServerCertificate \
         disableSslHostnameVerification serverSslCert connectTimeout sessionVariables \
         tinyInt1isBit yearIsDateType zeroDateTimeBehavior serverTimezone connectionTimeZone",
    ),
    (
        Support::Tuning,
        "rewriteBatchedStatements useCursorFetch defaultFetchSize useServerPrepStmts \
         cachePrepStmts prepStmtCacheSize prepStmtCacheSqlLimit useBulkStmts useUnicode \
         characterEncoding autoReconnect allowPublicKeyRetrieval allowMultiQueries useCompression \
         tcpKeepAlive permitMysqlScheme useLegacyDatetimeCode",
    ),
    (Support::Refused("create the database first"), "createDatabaseIfNotExist"),
    (Support::Refused("set `connectionTimeZone`"), "timezone"),
    (PASSWORD, "credentialType defaultAuthenticationPlugin socketFactory localSocket"),
];

const SQLITE: &[Group] = &[
    (Support::Used, "busy_timeout foreign_keys date_class date_precision mode"),
    (Support::Tuning, "journal_mode synchronous cache_size cache temp_store transaction_mode"),
    (
        Support::Refused("read the column as a string with `customSchema`, and convert it"),
        "date_string_format",
    ),
];

impl Dialect {
    fn properties(self) -> impl Iterator<Item = (&'static str, Support)> + Clone {
        let groups = match self {
            Self::Postgres => POSTGRES,
            Self::MySql => MYSQL,
            Self::Sqlite => SQLITE,
        };
        groups.iter().flat_map(|(support, names)| names.split(' ').map(|name| (name, *support)))
    }

    pub fn property_names(self) -> impl Iterator<Item = &'static str> + Clone {
        self.properties().map(|(name, _)| name)
    }

    /// `None` for a name that is unknown and says nothing of TLS.
    pub fn support(self, property: &str) -> Option<Support> {
        let name = property.to_ascii_lowercase();
        let known = self.properties().find(|(known, _)| known.eq_ignore_ascii_case(&name));
        let is_of_tls = ["ssl", "tls", "keystore", "truststore"].iter().any(|w| name.contains(w));
        known.map(|(_, support)| support).or(is_of_tls.then_some(PEM_FILES))
    }
}
