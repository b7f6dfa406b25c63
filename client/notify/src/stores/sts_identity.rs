//! The proof of an AWS identity that Cerberus takes: the headers of a signed call of
//! `GetCallerIdentity`, which Cerberus then makes itself.
//!
//! object_store's signer cannot serve, since it signs a header that Cerberus does not pass on.

use chrono::Utc;
use hmac::{Hmac, KeyInit, Mac};
use lhe_acon::Secrets;
use lhe_operators::{failure, storage::aws_credential};
use object_store::aws::AwsCredential;
use reqwest::header::{HeaderMap, HeaderValue};
use sha2::{Digest, Sha256};

use crate::Attempt;

const CALL: &str = "Action=GetCallerIdentity&Version=2011-06-15";

pub(super) async fn headers(region: &str, secrets: &Secrets) -> Attempt<HeaderMap> {
    let credential = aws_credential("Cerberus").await.map_err(|error| failure::message(&error))?;
    secrets.add(&credential.secret_key);
    credential.token.iter().for_each(|token| secrets.add(token));
    let time = Utc::now().format("%Y%m%dT%H%M%SZ").to_string();
    let mut signed = vec![("x-amz-date", time.clone())];
    signed.extend(credential.token.clone().map(|token| ("x-amz-security-token", token)));
    let authorization = sign(&credential, region, &time, &signed)?;
    secrets.add(&authorization);
    let mut headers = HeaderMap::new();
    for (name, value) in signed.into_iter().chain([("authorization", authorization)]) {
        let mut value = HeaderValue::try_from(value)
            .map_err(|_| "the AWS credentials have a character that no header may hold")?;
        value.set_sensitive(true);
        headers.insert(name, value);
    }
    Ok(headers)
}

/// The `Authorization` header of Signature Version 4. `headers` are sorted, and follow `host`.
fn sign(
    credential: &AwsCredential,
    region: &str,
    time: &str,
    headers: &[(&str, String)],
) -> Attempt<String> {
    let (mut names, mut lines) = ("host".to_owned(), format!("host:sts.{region}.amazonaws.com\n"));
    for (name, value) in headers {
        names += &format!(";{name}");
        lines += &format!("{name}:{value}\n");
    }
    let digest = |text: &str| hex::encode(Sha256::digest(text));
    let request = format!("POST\n/\n\n{lines}\n{names}\n{}", digest(CALL));
    let day = time.split('T').next().unwrap_or_default();
    let scope = format!("{day}/{region}/sts/aws4_request");
    let statement = format!("AWS4-HMAC-SHA256\n{time}\n{scope}\n{}", digest(&request));
    // Each part of the scope derives a key from the one before, and the last key signs.
    let mut key = format!("AWS4{}", credential.secret_key).into_bytes();
    for text in scope.split('/').chain([statement.as_str()]) {
        let mac = Hmac::<Sha256>::new_from_slice(&key).map_err(|error| error.to_string())?;
        key = mac.chain_update(text).finalize().into_bytes().to_vec();
    }
    let (id, signature) = (&credential.key_id, hex::encode(key));
    Ok(format!(
        "AWS4-HMAC-SHA256 Credential={id}/{scope}, SignedHeaders={names}, Signature={signature}"
    ))
}
