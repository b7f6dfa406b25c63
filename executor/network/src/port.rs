//! A server's ports. There is no way to serve routes of ours on one without the guard.

use std::{io, net::SocketAddr, sync::Arc};

use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    serve::{Listener, ListenerExt},
};
use clap::Args;
use tokio::{
    net::{TcpListener, TcpStream, lookup_host},
    task::JoinSet,
};
use tokio_rustls::{TlsAcceptor, server::TlsStream};
use tokio_util::either::Either;

use crate::{
    Credentials, MAX_MESSAGE_BYTES, authority, credentials::HANDSHAKE_PATIENCE, guard::guard,
};

#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct ServerOptions {
    /// Address to listen on
    #[arg(long, env = "LHE_BIND_HOST", value_name = "HOST", default_value = "127.0.0.1")]
    bind_host: String,

    /// A further port with only /healthz and /readyz, without TLS
    #[arg(long, env = "LHE_HEALTH_PORT", value_name = "PORT")]
    health_port: Option<u16>,

    /// Mutual TLS: refuse clients without a certificate that --tls-ca has signed
    #[arg(long, env = "LHE_TLS_CLIENT_AUTH", requires = "tls_ca")]
    tls_client_auth: bool,

    /// Allow listening beyond loopback without a token and TLS
    #[arg(long, env = "LHE_INSECURE")]
    insecure: bool,
}

/// A port that is bound and not served yet.
pub struct Port {
    connections: Connections,
    credentials: Credentials,
    address: SocketAddr,
}

impl ServerOptions {
    pub fn loopback() -> Self {
        let bind_host = "127.0.0.1".into();
        Self { bind_host, health_port: None, tls_client_auth: false, insecure: false }
    }

    /// Port 0 takes a free one.
    pub async fn bind(&self, port: u16, credentials: &Credentials) -> io::Result<Port> {
        let tls = credentials.server_tls(self.tls_client_auth)?;
        let danger = if credentials.own_digest().is_none() && !self.tls_client_auth {
            Some(
                "without --token-file, whoever reaches this port could read and write all that \
                 the executors can",
            )
        } else {
            tls.is_none().then_some(
                "without --tls-cert, the token and the data would cross the network in the clear",
            )
        };
        let listener = self.listen(port, danger.filter(|_| !self.insecure)).await?;
        let address = listener.local_addr()?;
        let tls = tls.map(|config| TlsAcceptor::from(Arc::new(config)));
        let connections = Connections { listener, tls, handshakes: JoinSet::new() };
        Ok(Port { connections, credentials: credentials.clone(), address })
    }

    /// Serves `probes` on the health port, if there is one, until `servers` is dropped.
    pub async fn serve_probes(
        &self,
        probes: Router,
        servers: &mut JoinSet<io::Result<()>>,
    ) -> io::Result<()> {
        if let Some(port) = self.health_port {
            let listener = self.listen(port, None).await?;
            tracing::info!("probes on http://{}", listener.local_addr()?);
            servers.spawn(axum::serve(listener, probes).into_future());
        }
        Ok(())
    }

    async fn listen(&self, port: u16, danger: Option<&str>) -> io::Result<TcpListener> {
        let explain = |error: io::Error| {
            let address = authority(&self.bind_host, port);
            io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
        };
        let addresses: Vec<_> =
            lookup_host((self.bind_host.as_str(), port)).await.map_err(explain)?.collect();
        match danger {
            Some(danger) if addresses.iter().any(|address| !address.ip().is_loopback()) => {
                let way_out = "give a token and TLS, or pass --insecure if the network is trusted";
                Err(explain(io::Error::other(format!("{danger}; {way_out}"))))
            }
            _ => TcpListener::bind(addresses.as_slice()).await.map_err(explain),
        }
    }
}

impl Port {
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves `routes` until `servers` is dropped.
    pub fn serve(self, routes: Router, servers: &mut JoinSet<io::Result<()>>) {
        let service = routes
            .layer(DefaultBodyLimit::max(MAX_MESSAGE_BYTES))
            .layer(middleware::from_fn_with_state(self.credentials, guard))
            .into_make_service_with_connect_info::<SocketAddr>();
        // Of listeners other than its own, axum gives a peer's address only for a tapped one.
        servers.spawn(axum::serve(self.connections.tap_io(|_| ()), service).into_future());
    }
}

struct Connections {
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    /// They run side by side, so that a silent peer holds up no other.
    handshakes: JoinSet<Option<(TlsStream<TcpStream>, SocketAddr)>>,
}

impl Listener for Connections {
    type Io = Either<TcpStream, TlsStream<TcpStream>>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            tokio::select! {
                (stream, peer) = Listener::accept(&mut self.listener) => {
                    // Otherwise each small reply waits 40 ms for an acknowledgement.
                    let _ = stream.set_nodelay(true);
                    match &self.tls {
                        Some(tls) => _ = self.handshakes.spawn(shake(tls.clone(), stream, peer)),
                        None => return (Either::Left(stream), peer),
                    }
                }
                Some(shaken) = self.handshakes.join_next() => {
                    if let Ok(Some((stream, peer))) = shaken {
                        return (Either::Right(stream), peer);
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

async fn shake(
    tls: TlsAcceptor,
    stream: TcpStream,
    peer: SocketAddr,
) -> Option<(TlsStream<TcpStream>, SocketAddr)> {
    match tokio::time::timeout(HANDSHAKE_PATIENCE, tls.accept(stream)).await.ok()? {
        Ok(stream) => Some((stream, peer)),
        // Not a warning: the scheduler tries each new executor's port without TLS.
        Err(error) => {
            tracing::debug!("no TLS connection with {peer}: {error}");
            None
        }
    }
}
