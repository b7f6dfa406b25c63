//! TLS and SASL before the mock cluster, which has neither, and an OAuth token endpoint.

use std::{
    fs,
    io::{self, Read, Write},
    net::{SocketAddr, TcpStream},
    path::PathBuf,
};

use openssl::{
    pkcs12::Pkcs12,
    pkey::PKey,
    ssl::{SslAcceptor, SslMethod, SslStream, SslVerifyMode},
    stack::Stack,
    x509::X509,
};
use serde_json::json;
use tempfile::TempDir;

use super::{
    PASSWORD,
    sasl::{self, Login},
    server::{Listener, answer},
};
use crate::harness::certificates::{Authority, Identity};

const METADATA: i16 = 3;
const FIND_COORDINATOR: i16 = 10;
const SASL_HANDSHAKE: i16 = 17;
const API_VERSIONS: i16 = 18;
const SASL_AUTHENTICATE: i16 = 36;
const AUTHENTICATION_FAILED: i16 = 58;

/// Takes a login by PLAIN, SCRAM or OAUTHBEARER, or else a client certificate of its authority.
pub(crate) struct Front {
    broker: Listener,
    tokens: Listener,
    stores: TempDir,
}

type Tls = SslStream<TcpStream>;

impl Front {
    pub(super) fn start(broker: String) -> Self {
        let stores = TempDir::with_prefix("lhe-stores-").unwrap();
        let acceptor = acceptor(&stores);
        let broker: SocketAddr = broker.parse().unwrap();
        let broker = serve(acceptor.clone(), move |client| relay(client, broker));
        Self { broker, tokens: serve(acceptor, issue_token), stores }
    }

    pub(crate) fn address(&self) -> String {
        self.broker.address.clone()
    }

    pub(crate) fn token_url(&self) -> String {
        format!("https://{}/token", self.tokens.address)
    }

    /// The PEM certificate that has signed those of the broker and the token endpoint.
    pub(crate) fn authority_file(&self) -> PathBuf {
        self.store("authority.pem")
    }

    /// `authority.p12`, `client.p12` (both under [`PASSWORD`]), `client.pem` or `client.key`.
    pub(crate) fn store(&self, name: &str) -> PathBuf {
        self.stores.path().join(name)
    }
}

/// Makes an authority and its certificates, and writes the client's stores.
fn acceptor(stores: &TempDir) -> SslAcceptor {
    let issuer = Authority::new("brokers");
    let issue = || {
        let Identity { certificate, key } = issuer.issue(&["127.0.0.1"]);
        let key = PKey::private_key_from_pem(key.as_bytes()).unwrap();
        (X509::from_pem(certificate.as_bytes()).unwrap(), key)
    };
    let authority = X509::from_pem(issuer.pem().as_bytes()).unwrap();

    let write = |name, bytes: Vec<u8>| fs::write(stores.path().join(name), bytes).unwrap();
    let (certificate, key) = issue();
    let mut trusted = Stack::new().unwrap();
    trusted.push(authority.clone()).unwrap();
    let trust_store = Pkcs12::builder().ca(trusted).build2(PASSWORD).unwrap();
    let key_store = Pkcs12::builder().pkey(&key).cert(&certificate).build2(PASSWORD).unwrap();
    write("authority.pem", authority.to_pem().unwrap());
    write("authority.p12", trust_store.to_der().unwrap());
    write("client.p12", key_store.to_der().unwrap());
    write("client.pem", certificate.to_pem().unwrap());
    write("client.key", key.private_key_to_pem_pkcs8().unwrap());

    let (certificate, key) = issue();
    let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls()).unwrap();
    acceptor.set_certificate(&certificate).unwrap();
    acceptor.set_private_key(&key).unwrap();
    acceptor.cert_store_mut().add_cert(authority).unwrap();
    acceptor.set_verify(SslVerifyMode::PEER);
    acceptor.set_session_id_context(b"front").unwrap();
    acceptor.build()
}

fn serve(
    acceptor: SslAcceptor,
    talk: impl Fn(Tls) -> io::Result<()> + Send + Sync + 'static,
) -> Listener {
    Listener::start(move |socket| talk(acceptor.accept(socket).map_err(io::Error::other)?))
}

fn issue_token(client: Tls) -> io::Result<()> {
    answer(client, |request| {
        if !request.body.starts_with(b"grant_type=client_credentials") {
            (400, json!({"error": "unsupported_grant_type"}))
        } else if request.is_logged_in {
            (200, json!({"access_token": sasl::TOKEN, "expires_in": 3600}))
        } else {
            (401, json!({"error": "invalid_client"}))
        }
    })
}

/// Answers the requests of a login, and after it passes all others on.
fn relay(mut client: Tls, broker: SocketAddr) -> io::Result<()> {
    let own = client.get_ref().local_addr()?;
    let mut upstream = TcpStream::connect(broker)?;
    let mut login = Login::default();
    login.is_done = client.ssl().peer_certificate().is_some();
    loop {
        let request = read_frame(&mut client)?;
        let short = |at: usize| i16::from_be_bytes([request[at], request[at + 1]]);
        let (key, version, correlation) = (short(0), short(2), &request[4..8]);
        let body = &request[10 + short(8).max(0) as usize..];
        let response = match key {
            SASL_HANDSHAKE => {
                login.mechanism = String::from_utf8_lossy(&body[2..]).into();
                [correlation, &[0, 0], &1_i32.to_be_bytes(), body].concat()
            }
            SASL_AUTHENTICATE => {
                let (error, message, answer) = match login.answer(&body[4..]) {
                    Some(answer) => (0, "", answer),
                    None => (AUTHENTICATION_FAILED, "Invalid username or password", String::new()),
                };
                let message = [&(message.len() as i16).to_be_bytes(), message.as_bytes()].concat();
                [correlation, &error.to_be_bytes(), &message, &framed(answer.as_bytes())].concat()
            }
            _ if key == API_VERSIONS || login.is_done => {
                upstream.write_all(&framed(&request))?;
                let mut response = read_frame(&mut upstream)?;
                match key {
                    API_VERSIONS if version < 3 => offer_sasl(&mut response),
                    METADATA | FIND_COORDINATOR => advertise(&mut response, broker, own),
                    _ => {}
                }
                response
            }
            _ => return Ok(()),
        };
        client.write_all(&framed(&response))?;
    }
}

/// Adds two entries (request, lowest version, highest version) to the list of the broker's requests.
fn offer_sasl(response: &mut Vec<u8>) {
    response[9] += 2;
    let entries = [SASL_HANDSHAKE, 0, 1, SASL_AUTHENTICATE, 0, 0];
    response.splice(10..10, entries.into_iter().flat_map(i16::to_be_bytes));
}

/// Puts the front's port in place of the broker's, so that clients come back through it.
fn advertise(response: &mut [u8], broker: SocketAddr, own: SocketAddr) {
    let encoded =
        |at: SocketAddr| [&b"127.0.0.1"[..], &i32::from(at.port()).to_be_bytes()].concat();
    let (from, to) = (encoded(broker), encoded(own));
    while let Some(at) = response.windows(from.len()).position(|window| window == from) {
        response[at..at + to.len()].copy_from_slice(&to);
    }
}

pub(super) fn read_frame(from: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let mut frame = vec![0; u32::from_be_bytes(length) as usize];
    from.read_exact(&mut frame).map(|()| frame)
}

pub(super) fn framed(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}
