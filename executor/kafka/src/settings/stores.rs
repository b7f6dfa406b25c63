//! Trust and key stores, PEM or PKCS12, which librdkafka is given as PEM text.

use openssl::{
    error::ErrorStack,
    pkcs12::{ParsedPkcs12_2, Pkcs12},
    pkey::{PKey, Private},
    x509::X509,
};

use super::Translation;

const TRUST_FILE: &str = "ssl.truststore.location";
const TRUST_TEXT: &str = "ssl.truststore.certificates";
const KEY_FILE: &str = "ssl.keystore.location";
const KEY_TEXT: &str = "ssl.keystore.key";
const CHAIN_TEXT: &str = "ssl.keystore.certificate.chain";
const HOST_CHECK: &str = "ssl.endpoint.identification.algorithm";

/// The names that [`translate`] reads, for telling a misspelt one.
pub(super) const NAMES: &[&str] = &[
    TRUST_FILE,
    TRUST_TEXT,
    KEY_FILE,
    KEY_TEXT,
    CHAIN_TEXT,
    HOST_CHECK,
    "ssl.key.password",
    "ssl.keystore.password",
    "ssl.keystore.type",
    "ssl.truststore.password",
    "ssl.truststore.type",
];

const CONVERT: &str = "convert it: keytool -importkeystore -srckeystore OLD -destkeystore NEW.p12 \
                       -deststoretype PKCS12";

/// The fault and the way out.
type Refusal = (String, &'static str);

#[derive(Default)]
struct Store {
    key: Option<PKey<Private>>,
    /// The key's own comes first.
    certificates: Vec<X509>,
}

pub(super) fn translate(to: &mut Translation) {
    // A file's content tells its type. Java too reads PKCS12 where the type says JKS.
    for name in ["ssl.truststore.type", "ssl.keystore.type"] {
        let kind = to.take(name).unwrap_or_default().to_uppercase();
        if !["", "JKS", "PKCS12", "PEM"].contains(&&*kind) {
            to.refuse(name, &format!("is {kind}, which is not supported"), "use PKCS12 or PEM");
        }
    }
    match to.take(HOST_CHECK).map(|algorithm| algorithm.to_lowercase()).as_deref() {
        None | Some("https") => {}
        Some("") => to.set(HOST_CHECK, "none"),
        Some(_) => to.refuse(HOST_CHECK, "is unknown", "use `https`, or nothing for no check"),
    }
    trust_store(to);
    key_store(to);
}

fn trust_store(to: &mut Translation) {
    let password = to.take("ssl.truststore.password").unwrap_or_default();
    let (name, store) = match (to.take(TRUST_FILE), to.take(TRUST_TEXT)) {
        (None, None) => return,
        (Some(path), None) => (TRUST_FILE, read_file(&path, &password, &password)),
        (None, Some(text)) => (TRUST_TEXT, read_pem(&text, "")),
        (Some(_), Some(_)) => (TRUST_TEXT, Err(("is set beside a file".into(), "keep one"))),
    };
    match store.and_then(|store| store.certificates_pem()) {
        Ok(pem) => to.set("ssl.ca.pem", &pem),
        Err((fault, help)) => to.refuse(name, &fault, help),
    }
}

fn key_store(to: &mut Translation) {
    let password = to.take("ssl.keystore.password").unwrap_or_default();
    let key_password = to.take("ssl.key.password").unwrap_or_else(|| password.clone());
    let (name, store) = match (to.take(KEY_FILE), to.take(KEY_TEXT), to.take(CHAIN_TEXT)) {
        (None, None, None) => return,
        (Some(path), None, None) => (KEY_FILE, read_file(&path, &password, &key_password)),
        (None, Some(key), Some(chain)) => (KEY_TEXT, read_pem(&(key + &chain), &key_password)),
        _ => {
            let help =
                "give a file, or else both the key and `kafka.ssl.keystore.certificate.chain`";
            (KEY_TEXT, Err(("does not fit the other options of the key store".into(), help)))
        }
    };
    match store.and_then(|store| Ok((store.key_pem()?, store.certificates_pem()?))) {
        Ok((key, chain)) => {
            to.set("ssl.key.pem", &key);
            to.set("ssl.certificate.pem", &chain);
        }
        Err((fault, help)) => to.refuse(name, &fault, help),
    }
}

fn read_file(path: &str, password: &str, key_password: &str) -> Result<Store, Refusal> {
    let bytes = std::fs::read(path).map_err(|error| {
        let help = "give the path of a file on the machine that runs lhe-submit";
        (format!("names {path}, which cannot be read: {error}"), help)
    })?;
    if bytes.starts_with(&[0xfe, 0xed, 0xfe, 0xed]) || bytes.starts_with(&[0xce; 4]) {
        return Err((format!("names {path}, a JKS store, which is not supported"), CONVERT));
    }
    match Pkcs12::from_der(&bytes) {
        Ok(archive) => read_pkcs12(&archive, password),
        Err(_) => read_pem(&String::from_utf8_lossy(&bytes), key_password),
    }
}

fn read_pkcs12(archive: &Pkcs12, password: &str) -> Result<Store, Refusal> {
    // The binding panics on a NUL.
    let parsed = archive.parse2(&password.replace('\0', "\u{fffd}")).map_err(|errors| {
        let reasons: Vec<_> = errors.errors().iter().filter_map(|error| error.reason()).collect();
        if reasons.contains(&"mac verify failure") {
            return ("cannot be opened with the password".into(), "check the store's password");
        }
        let help = "the key must have the store's password, and a store with the RC2 cipher of \
                    Java 8 must be written again by a newer keytool";
        (format!("cannot be opened: {}", reasons.join(", ")), help)
    })?;
    let ParsedPkcs12_2 { pkey, cert, ca } = parsed;
    Ok(Store {
        key: pkey,
        certificates: cert.into_iter().chain(ca.into_iter().flatten()).collect(),
    })
}

/// Like Java, takes any white space inside a block, since properties often lose their line breaks.
fn read_pem(text: &str, password: &str) -> Result<Store, Refusal> {
    let mut store = Store::default();
    for block in text.split("-----BEGIN ").skip(1) {
        let mut parts = block.split("-----");
        let (label, body) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        let lines = body.split_whitespace().collect::<Vec<_>>().join("\n");
        let pem = format!("-----BEGIN {label}-----\n{lines}\n-----END {label}-----\n");
        if label == "CERTIFICATE" {
            store.certificates.push(X509::from_pem(pem.as_bytes()).map_err(damaged)?);
        } else if label.ends_with("PRIVATE KEY") {
            let key = PKey::private_key_from_pem_callback(pem.as_bytes(), |buffer| {
                Ok(buffer.iter_mut().zip(password.bytes()).map(|(to, from)| *to = from).count())
            });
            store.key = Some(key.map_err(|_| {
                let help = "give a PKCS8 key, with its password in `kafka.ssl.key.password`";
                ("holds a private key that cannot be read".into(), help)
            })?);
        }
    }
    Ok(store)
}

impl Store {
    fn certificates_pem(&self) -> Result<String, Refusal> {
        if self.certificates.is_empty() {
            return Err(("holds no certificate".into(), "give a PKCS12 store or PEM text"));
        }
        self.certificates.iter().map(|certificate| as_text(certificate.to_pem())).collect()
    }

    fn key_pem(&self) -> Result<String, Refusal> {
        let key = self.key.as_ref().ok_or_else(|| {
            ("holds no private key".into(), "give a store with the client's key and certificate")
        })?;
        as_text(key.private_key_to_pem_pkcs8())
    }
}

fn as_text(pem: Result<Vec<u8>, ErrorStack>) -> Result<String, Refusal> {
    Ok(String::from_utf8_lossy(&pem.map_err(damaged)?).into_owned())
}

fn damaged(_: ErrorStack) -> Refusal {
    ("holds a damaged certificate or key".into(), "export it again")
}
