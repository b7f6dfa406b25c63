//! The kinds of object store, each set up from the environment of this process.

use std::{env, sync::Arc, time::Duration};

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use object_store::{
    BackoffConfig, ClientConfigKey, ObjectStore, RetryConfig,
    aws::{AmazonS3Builder, AmazonS3ConfigKey as S3Key, AwsCredential},
    azure::{AzureConfigKey, MicrosoftAzureBuilder},
    gcp::{GoogleCloudStorageBuilder, GoogleConfigKey},
    multipart::MultipartStore,
};

use super::http::Connector;

const RETRIES: &str = "LHE_STORAGE_RETRIES";

/// For a whole request. The library's 30 seconds are too few for a server to copy a large file.
const TIMEOUT: &str = "120s";

pub(super) trait Backend: ObjectStore + MultipartStore {}

impl<T: ObjectStore + MultipartStore> Backend for T {}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Provider {
    S3,
    Google,
    Azure,
}

impl Provider {
    /// `scheme` is spelt as in a [`super::Location`].
    pub(super) fn of(scheme: &str) -> Option<Self> {
        match scheme {
            "s3" => Some(Self::S3),
            "gs" => Some(Self::Google),
            "abfss" => Some(Self::Azure),
            _ => None,
        }
    }

    /// The variables that a user should look at first.
    pub(super) fn credentials(self) -> &'static str {
        match self {
            Self::S3 => "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            Self::Google => "GOOGLE_APPLICATION_CREDENTIALS",
            Self::Azure => "AZURE_STORAGE_ACCOUNT_KEY or AZURE_CLIENT_ID",
        }
    }

    /// Sends no request yet. `bucket` is a URL without a path.
    pub(super) fn connect(self, bucket: &str) -> Result<Arc<dyn Backend>> {
        let retry = retry()?;
        let timeout = |name| env::var(name).unwrap_or_else(|_| TIMEOUT.into());
        let store = match self {
            Self::S3 => s3(bucket)?
                .with_config(S3Key::Client(ClientConfigKey::Timeout), timeout("AWS_TIMEOUT"))
                .with_http_connector(Connector)
                .with_retry(retry)
                .build()
                .map(|store| Arc::new(store) as _),
            Self::Google => GoogleCloudStorageBuilder::from_env()
                .with_url(bucket)
                .with_config(
                    GoogleConfigKey::Client(ClientConfigKey::Timeout),
                    timeout("GOOGLE_TIMEOUT"),
                )
                .with_http_connector(Connector)
                .with_retry(retry)
                .build()
                .map(|store| Arc::new(store) as _),
            Self::Azure => MicrosoftAzureBuilder::from_env()
                .with_url(bucket)
                .with_config(
                    AzureConfigKey::Client(ClientConfigKey::Timeout),
                    timeout("AZURE_TIMEOUT"),
                )
                .with_http_connector(Connector)
                .with_retry(retry)
                .build()
                .map(|store| Arc::new(store) as _),
        };
        store.map_err(|error| {
            let cause = std::error::Error::source(&error).unwrap_or(&error);
            exec_datafusion_err!("cannot set up {bucket} from the environment: {cause}")
        })
    }
}

/// The identity that this process has for S3, to sign for `service` with.
pub async fn aws_credential(service: &str) -> Result<Arc<AwsCredential>> {
    // The library gives credentials only through a store, which is never asked for anything.
    let store = s3(service)?.with_url("s3://unused").with_retry(retry()?).build()?;
    Ok(store.credentials().get_credential().await?)
}

fn s3(bucket: &str) -> Result<AmazonS3Builder> {
    let builder = AmazonS3Builder::from_env().with_url(bucket);
    let value = |key| builder.get_config_value(&key);
    let sources = [
        S3Key::AccessKeyId,
        S3Key::SecretAccessKey,
        S3Key::WebIdentityTokenFile,
        S3Key::ContainerCredentialsRelativeUri,
        S3Key::ContainerCredentialsFullUri,
    ];
    // The library would send a header with a line break in it to `unwrap`.
    for key in [S3Key::AccessKeyId, S3Key::SecretAccessKey, S3Key::Token, S3Key::Region] {
        if value(key).is_some_and(|text| !text.chars().all(|c| c.is_ascii_graphic())) {
            let name = key.as_ref().to_uppercase();
            return exec_err!("{name} holds a space, a line break or the like; remove it");
        }
    }
    let is_true = |text: String| text.eq_ignore_ascii_case("true");
    let has_credentials = sources.into_iter().any(|key| value(key).is_some())
        || value(S3Key::SkipSignature).is_some_and(is_true);
    // Asking the machine for its role is the library's last resort, whatever these two say.
    if !has_credentials && env::var_os("AWS_PROFILE").is_some() {
        return exec_err!(
            "there are no credentials for {bucket}: AWS_PROFILE is not read; export its keys with \
             `aws configure export-credentials --format env`"
        );
    }
    if !has_credentials && env::var("AWS_EC2_METADATA_DISABLED").is_ok_and(is_true) {
        let names = Provider::S3.credentials();
        return exec_err!(
            "there are no credentials for {bucket}; set {names}, on the client and on every executor"
        );
    }
    let Some(endpoint) = value(S3Key::S3Endpoint).or(value(S3Key::Endpoint)) else {
        return Ok(builder);
    };
    match url::Url::parse(&endpoint) {
        Ok(url) if url.scheme() == "http" && env::var_os("AWS_ALLOW_HTTP").is_none() => {
            Ok(builder.with_allow_http(true))
        }
        Ok(url) if url.scheme().starts_with("http") => Ok(builder),
        _ => exec_err!("AWS_ENDPOINT_URL must be a URL such as https://host:9000"),
    }
}

fn retry() -> Result<RetryConfig> {
    // The library's own pauses add up to two seconds, which is less than a server takes to restart.
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(200),
        base: 3.0,
        ..BackoffConfig::default()
    };
    let retry = RetryConfig { backoff, ..RetryConfig::default() };
    match env::var(RETRIES).map(|text| text.parse()) {
        Err(_) => Ok(retry),
        Ok(Ok(max_retries)) => Ok(RetryConfig { max_retries, ..retry }),
        Ok(Err(_)) => exec_err!("{RETRIES} must be a whole number, 0 or more"),
    }
}
