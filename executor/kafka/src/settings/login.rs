//! The security protocol and the SASL login.

use std::collections::BTreeMap;

use super::{Translation, jaas, stores};
use crate::oauth;

const JAAS: &str = "sasl.jaas.config";
const MECHANISM: &str = "sasl.mechanism";
const TOKEN_URL: &str = "sasl.oauthbearer.token.endpoint.url";
const CLIENT_ID: &str = "sasl.oauthbearer.client.credentials.client.id";
const CLIENT_SECRET: &str = "sasl.oauthbearer.client.credentials.client.secret";
const HANDLER: &str = "sasl.login.callback.handler.class";
const MECHANISMS: &str =
    "log in with PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER, or with a client certificate";

/// The names that [`translate`] reads, for telling a misspelt one.
pub(super) const NAMES: &[&str] =
    &["security.protocol", JAAS, MECHANISM, TOKEN_URL, CLIENT_ID, CLIENT_SECRET, HANDLER];

/// Kafka's and Strimzi's handlers of the client credentials grant.
const OAUTH_HANDLERS: &[&str] =
    &["OAuthBearerLoginCallbackHandler", "JaasClientOauthLoginCallbackHandler"];

/// Our property, its names in JAAS (Kafka's, Strimzi's), and the client's property for it.
const OAUTH_OPTIONS: &[(&str, &[&str], &str)] = &[
    (oauth::URL, &["oauth.token.endpoint.uri"], TOKEN_URL),
    (oauth::CLIENT_ID, &["clientId", "oauth.client.id"], CLIENT_ID),
    (oauth::CLIENT_SECRET, &["clientSecret", "oauth.client.secret"], CLIENT_SECRET),
    (oauth::SCOPE, &["scope", "oauth.scope"], "sasl.oauthbearer.scope"),
    (oauth::AUDIENCE, &["oauth.audience"], ""),
    (oauth::URL_ENCODE, &[], "sasl.oauthbearer.header.urlencode"),
];

pub(super) fn translate(to: &mut Translation) {
    let protocol = to.take("security.protocol").unwrap_or("PLAINTEXT".into()).to_uppercase();
    let is_known = ["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"].contains(&&*protocol);
    if !is_known {
        let help = "use PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL";
        to.refuse("security.protocol", &format!("cannot be `{protocol}`"), help);
        to.unread.retain(|name, _| !name.starts_with("ssl.") && !name.starts_with("sasl."));
        return;
    }
    to.set("security.protocol", &protocol);
    let unused = format!("`kafka.security.protocol` is {protocol}");
    if protocol.ends_with("SSL") {
        stores::translate(to);
    } else {
        to.pass_over("ssl.", &unused);
    }
    if protocol.starts_with("SASL") {
        sasl(to);
    } else {
        to.pass_over("sasl.", &unused);
    }
}

fn sasl(to: &mut Translation) {
    if let Err((name, fault, help)) = log_in(to) {
        to.refuse(name, &fault, help);
        to.unread.retain(|name, _| !name.starts_with("sasl."));
    }
}

/// The property at fault, the fault and the way out.
type Refusal = (&'static str, String, &'static str);

fn log_in(to: &mut Translation) -> Result<(), Refusal> {
    let mechanism = to.take(MECHANISM).map(|name| name.to_uppercase());
    let mechanism = mechanism.ok_or_else(|| {
        (MECHANISM, "is missing, which means Kerberos; that is not supported".into(), MECHANISMS)
    })?;
    let module = match &*mechanism {
        "PLAIN" => "PlainLoginModule",
        "SCRAM-SHA-256" | "SCRAM-SHA-512" => "ScramLoginModule",
        "OAUTHBEARER" => "OAuthBearerLoginModule",
        _ => {
            return Err((MECHANISM, format!("is {mechanism}, which is not supported"), MECHANISMS));
        }
    };
    to.set(MECHANISM, &mechanism);
    let mut options = jaas_options(to, &mechanism, module)?;
    let is_oauth = mechanism == "OAUTHBEARER";
    for name in [HANDLER, "sasl.client.callback.handler.class", "sasl.login.class"] {
        let is_built_in = |class: &str| {
            is_oauth && name == HANDLER && OAUTH_HANDLERS.contains(&jaas::class_name(class))
        };
        if to.take(name).is_some_and(|class| !is_built_in(&class)) {
            let help = "log in with a password, or with OAuth's client credentials grant";
            return Err((name, "names a Java class, which lhe cannot run".into(), help));
        }
    }
    if is_oauth {
        client_credentials(to, &mut options)?;
    } else {
        for name in ["username", "password"] {
            let value =
                options.remove(name).filter(|value| !value.is_empty()).ok_or_else(|| {
                    (
                        JAAS,
                        format!("has no `{name}`"),
                        "write `… required username=\"…\" password=\"…\";`",
                    )
                })?;
            to.set(&format!("sasl.{name}"), &value);
        }
    }
    // These say nothing about who logs in.
    options.retain(|name, _| !["serviceName", "ssl.protocol", "debug"].contains(&&**name));
    match options.into_keys().next() {
        None => Ok(()),
        Some(name)
            if name.starts_with("extension_") || name.starts_with("oauth.sasl.extension") =>
        {
            Err((
                JAAS,
                "has SASL extensions, which are not supported".into(),
                "use an API key with PLAIN",
            ))
        }
        Some(name) => {
            Err((JAAS, format!("has the option `{name}`, which is not supported"), "remove it"))
        }
    }
}

fn jaas_options(
    to: &mut Translation,
    mechanism: &str,
    module: &str,
) -> Result<BTreeMap<String, String>, Refusal> {
    let Some(text) = to.take(JAAS) else {
        if to.unread.contains_key(CLIENT_ID) {
            return Ok(BTreeMap::new());
        }
        return Err((JAAS, "is missing".into(), "give the login there; no JAAS file is read"));
    };
    let jaas = jaas::parse(&text).map_err(|fault| {
        (JAAS, format!("cannot be read: {fault}"), "write `MODULE required NAME=\"VALUE\" …;`")
    })?;
    // Java's modules for PLAIN and SCRAM do the same, and configurations mix them up unpunished.
    let takes_password = |module: &str| ["PlainLoginModule", "ScramLoginModule"].contains(&module);
    if jaas.module == module || (takes_password(module) && takes_password(&jaas.module)) {
        return Ok(jaas.options);
    }
    Err((JAAS, format!("must name {module} for {mechanism}"), "change the module or the mechanism"))
}

fn client_credentials(
    to: &mut Translation,
    options: &mut BTreeMap<String, String>,
) -> Result<(), Refusal> {
    for (ours, in_jaas, property) in OAUTH_OPTIONS {
        let from_jaas = in_jaas.iter().filter_map(|name| options.remove(*name)).last();
        if let Some(value) = to.take(property).or(from_jaas).filter(|value| !value.is_empty()) {
            to.set(ours, &value);
        }
    }
    if lhe_http::parse_url(to.settings.get(oauth::URL).unwrap_or_default()).is_err() {
        let help = "give the address at which the identity provider issues tokens";
        return Err((TOKEN_URL, "is missing or not an HTTP URL".into(), help));
    }
    if [oauth::CLIENT_ID, oauth::CLIENT_SECRET].iter().any(|name| to.settings.get(name).is_none()) {
        let help = "write `… required clientId=\"…\" clientSecret=\"…\";`";
        return Err((JAAS, "lacks the client's id or secret".into(), help));
    }
    Ok(())
}
