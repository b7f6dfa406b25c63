//! How far a server's certificate is checked, and against which authorities.

use std::sync::Arc;

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::{DataFusionError, Result},
};
use rustls::{
    ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Disable,
    /// TLS only if the server insists.
    Allow,
    /// TLS if the server offers it.
    Prefer,
    /// TLS with whoever answers.
    Require,
    VerifyCa,
    VerifyFull,
}

impl Mode {
    pub(crate) fn verifies(self) -> bool {
        matches!(self, Self::VerifyCa | Self::VerifyFull)
    }
}

/// The authorities that `given`, the value of `property`, holds or names, or else the system's.
pub(crate) fn authorities(
    mode: Mode,
    property: &str,
    given: Option<&str>,
) -> Result<Vec<CertificateDer<'static>>> {
    match (given, mode) {
        _ if !mode.verifies() => Ok(Vec::new()),
        (Some(given), _) => certificates(property, given),
        (None, Mode::VerifyFull) => Ok(rustls_native_certs::load_native_certs().certs),
        // Anybody can get a certificate from a public authority.
        (None, _) => exec_err!("checking only the authority needs its certificate in `{property}`"),
    }
}

fn certificates(property: &str, given: &str) -> Result<Vec<CertificateDer<'static>>> {
    let is_inline = given.trim_start().starts_with("-----BEGIN");
    let bytes = if is_inline { given.into() } else { read(property, given)? };
    match CertificateDer::pem_slice_iter(&bytes).collect::<Result<Vec<_>, _>>() {
        Ok(found) if !found.is_empty() => Ok(found),
        _ => exec_err!("`{property}` holds no certificate in PEM format"),
    }
}

fn read(property: &str, path: &str) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| {
        exec_datafusion_err!(
            "cannot read `{property}` at {path} ({error}); the client and all executors need it"
        )
    })
}

/// `identity` is the paths of the client's own certificate and key.
pub(crate) fn client_config(
    mode: Mode,
    authorities: Vec<CertificateDer<'static>>,
    identity: Option<(&str, &str)>,
) -> Result<ClientConfig> {
    let failed = |error: rustls::Error| -> DataFusionError { exec_datafusion_err!("TLS: {error}") };
    let provider = crypto::aws_lc_rs::default_provider();
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities.iter().cloned());
    let algorithms = provider.signature_verification_algorithms;
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(failed)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier {
            mode,
            authorities,
            roots,
            algorithms,
        }));
    let Some((certificate, key)) = identity else { return Ok(builder.with_no_client_auth()) };
    let key = read("sslkey", key)?;
    let Some(key) = PrivateKeyDer::from_pem_slice(&key).ok().or_else(|| key.try_into().ok()) else {
        return exec_err!("`sslkey` holds no unencrypted key in PEM or DER format");
    };
    builder.with_client_auth_cert(certificates("sslcert", certificate)?, key).map_err(failed)
}

#[derive(Debug)]
struct Verifier {
    mode: Mode,
    authorities: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.mode.verifies() {
            let parsed = ParsedCertificate::try_from(certificate)?;
            // A self-signed certificate that is itself trusted forms no chain.
            if !self.authorities.iter().any(|trusted| trusted == certificate) {
                let (roots, all) = (&self.roots, self.algorithms.all);
                verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, all)?;
            }
            if self.mode == Mode::VerifyFull {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
