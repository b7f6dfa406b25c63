//! The server's side of SASL: PLAIN (RFC 4616), SCRAM (RFC 5802) and OAUTHBEARER (RFC 7628).

use openssl::{
    base64,
    hash::{MessageDigest, hash},
    pkcs5::pbkdf2_hmac,
    pkey::PKey,
    sign::Signer,
};

use super::{PASSWORD, USER};

pub(super) const TOKEN: &str = "token-of-the-loader";
const SALT: &[u8] = b"salt of the tests";
const ITERATIONS: usize = 4096;

#[derive(Default)]
pub(super) struct Login {
    pub(super) mechanism: String,
    pub(super) is_done: bool,
    /// SCRAM's first two messages, which its proofs sign.
    opening: Option<String>,
}

impl Login {
    /// The reply to the client's next message, or none if the login is wrong.
    pub(super) fn answer(&mut self, message: &[u8]) -> Option<String> {
        let message = str::from_utf8(message).ok()?;
        self.is_done = match &*self.mechanism {
            "PLAIN" => message == format!("\0{USER}\0{PASSWORD}"),
            "OAUTHBEARER" => message.contains(&format!("\x01auth=Bearer {TOKEN}\x01")),
            "SCRAM-SHA-256" => return self.scram(MessageDigest::sha256(), message),
            "SCRAM-SHA-512" => return self.scram(MessageDigest::sha512(), message),
            _ => false,
        };
        self.is_done.then(String::new)
    }

    fn scram(&mut self, digest: MessageDigest, message: &str) -> Option<String> {
        let Some(opening) = self.opening.take() else {
            let bare = message.strip_prefix("n,,")?;
            let nonce = bare.strip_prefix(&format!("n={USER},r="))?;
            let challenge =
                format!("r={nonce}server,s={},i={ITERATIONS}", base64::encode_block(SALT));
            self.opening = Some(format!("{bare},{challenge}"));
            return Some(challenge);
        };
        let hmac = |key: &[u8], text: &str| {
            let key = PKey::hmac(key).unwrap();
            Signer::new(digest, &key).unwrap().sign_oneshot_to_vec(text.as_bytes()).unwrap()
        };
        let (rest, proof) = message.split_once(",p=")?;
        let signed = format!("{opening},{rest}");
        let mut salted = vec![0; digest.size()];
        pbkdf2_hmac(PASSWORD.as_bytes(), SALT, ITERATIONS, digest, &mut salted).unwrap();
        let client_key = hmac(&salted, "Client Key");
        let signature = hmac(&hash(digest, &client_key).unwrap(), &signed);
        let expected: Vec<_> = client_key.iter().zip(signature).map(|(a, b)| a ^ b).collect();
        self.is_done = proof == base64::encode_block(&expected);
        let verifier = base64::encode_block(&hmac(&hmac(&salted, "Server Key"), &signed));
        self.is_done.then(|| format!("v={verifier}"))
    }
}
