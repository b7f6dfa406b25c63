//! The shared token and the certificates, read from the files that the command line names.

use std::{
    fmt::Display,
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use clap::Args;
use rustls::{
    RootCertStore, ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

pub(crate) const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Args, Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CredentialFiles {
    /// The cluster's shared token. Further lines are tokens that servers also accept
    #[arg(long, global = true, env = "LHE_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Turns TLS on, and trusts certificates that these authorities have signed (PEM)
    #[arg(long, global = true, env = "LHE_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,

    /// This program's certificate chain (PEM)
    #[arg(long, global = true, env = "LHE_TLS_CERT", value_name = "FILE")]
    #[arg(requires = "tls_key", requires = "tls_ca")]
    tls_cert: Option<PathBuf>,

    /// The private key of --tls-cert (PEM)
    #[arg(long, global = true, env = "LHE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// The name to expect in every server's certificate [default: the host that is dialled]
    #[arg(long, global = true, env = "LHE_TLS_NAME", value_name = "NAME", requires = "tls_ca")]
    tls_name: Option<String>,
}

/// What a program shows to the others and asks of them. It cannot be printed.
#[derive(Clone, Default)]
pub struct Credentials {
    /// Of the tokens that are accepted. The first is the one that is sent.
    digests: Arc<[String]>,
    tls: Option<Arc<Tls>>,
}

struct Tls {
    client: ClientTlsConfig,
    authorities: Arc<RootCertStore>,
    identity: Option<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>)>,
}

impl CredentialFiles {
    pub fn read(&self) -> io::Result<Credentials> {
        Ok(Credentials {
            digests: self.token_file.as_deref().map(read_tokens).transpose()?.unwrap_or_default(),
            tls: self.tls_ca.as_deref().map(|ca| self.read_tls(ca)).transpose()?.map(Arc::new),
        })
    }

    fn read_tls(&self, ca: &Path) -> io::Result<Tls> {
        let (pem, certificates) = read_certificates("--tls-ca", ca)?;
        let mut authorities = RootCertStore::empty();
        for certificate in certificates {
            authorities.add(certificate).map_err(|cause| unusable("--tls-ca", ca, cause))?;
        }
        let mut client = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(pem))
            .timeout(HANDSHAKE_PATIENCE);
        if let Some(name) = &self.tls_name {
            client = client.domain_name(name);
        }
        let mut identity = None;
        if let (Some(chain), Some(key)) = (&self.tls_cert, &self.tls_key) {
            let (chain_pem, chain) = read_certificates("--tls-cert", chain)?;
            let key_pem = std::fs::read(key).map_err(|cause| unusable("--tls-key", key, cause))?;
            let key = PrivateKeyDer::from_pem_slice(&key_pem)
                .map_err(|_| unusable("--tls-key", key, "it holds no unencrypted key as PEM"))?;
            client = client.identity(Identity::from_pem(chain_pem, key_pem));
            identity = Some((chain, key));
        }
        Ok(Tls { client, authorities: Arc::new(authorities), identity })
    }
}

impl Credentials {
    /// A token that only this process knows.
    pub fn random() -> Self {
        Self { digests: Arc::new([digest(&rand::random::<[u8; 32]>())]), tls: None }
    }

    pub(crate) fn own_digest(&self) -> Option<&str> {
        self.digests.first().map(String::as_str)
    }

    /// Digests have one length, so the time taken says nothing of a token, not even its length.
    pub(crate) fn accepts(&self, digest: &str) -> bool {
        let matches = self.digests.iter().map(|known| known.as_bytes().ct_eq(digest.as_bytes()));
        matches.fold(Choice::from(0), |any, this| any | this).into()
    }

    pub(crate) fn client_tls(&self) -> Option<ClientTlsConfig> {
        self.tls.as_ref().map(|tls| tls.client.clone())
    }

    pub(crate) fn server_tls(&self, mutual: bool) -> io::Result<Option<ServerConfig>> {
        let Some(tls) = &self.tls else { return Ok(None) };
        let Some((chain, key)) = &tls.identity else {
            return Err(io::Error::other("a server with --tls-ca needs --tls-cert and --tls-key"));
        };
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let clients = match mutual {
            true => WebPkiClientVerifier::builder_with_provider(
                tls.authorities.clone(),
                provider.clone(),
            )
            .build()
            .map_err(io::Error::other)?,
            false => WebPkiClientVerifier::no_client_auth(),
        };
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .with_client_cert_verifier(clients)
            .with_single_cert(chain.clone(), key.clone_key())
            .map_err(|cause| {
                io::Error::other(format!("cannot use --tls-cert with --tls-key: {cause}"))
            })?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Some(config))
    }
}

pub(crate) fn digest(token: &[u8]) -> String {
    hex::encode(Sha256::digest(token))
}

fn read_tokens(path: &Path) -> io::Result<Arc<[String]>> {
    let refusal = |cause: String| unusable("--token-file", path, cause);
    let bytes = std::fs::read(path).map_err(|cause| refusal(cause.to_string()))?;
    let text = lhe_text::decode(&bytes).map_err(refusal)?;
    // A comment must not become a token that anyone could guess.
    let is_token = |line: &&str| !matches!(line.split_whitespace().next(), None | Some("#"));
    let tokens = text.lines().map(str::trim).filter(is_token);
    if let Some(found) = tokens.clone().flat_map(str::chars).find_map(lhe_text::look_alike) {
        return Err(refusal(format!("a token has {found}")));
    }
    let digests: Arc<[_]> = tokens.map(|token| digest(token.as_bytes())).collect();
    if digests.is_empty() {
        let cause = "it is empty; `openssl rand -hex 32` makes a token";
        return Err(unusable("--token-file", path, cause));
    }
    Ok(digests)
}

fn read_certificates(
    flag: &str,
    path: &Path,
) -> io::Result<(Vec<u8>, Vec<CertificateDer<'static>>)> {
    let pem = std::fs::read(path).map_err(|cause| unusable(flag, path, cause))?;
    match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok((pem, certificates)),
        _ => Err(unusable(flag, path, "it holds no certificates as PEM")),
    }
}

fn unusable(flag: &str, path: &Path, cause: impl Display) -> io::Error {
    io::Error::other(format!("cannot use {flag} {}: {cause}", path.display()))
}
