//! Lets a request through only with the token, and from lhe only of the same version.
//!
//! Ballista opens connections itself, and the one header that it lets us set on them is the user
//! agent. So our programs send `lhe/VERSION lhe-token/DIGEST` there. Others send a bearer token.

use axum::{
    extract::{Request, State},
    middleware::Next,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, HeaderName, StatusCode, header};
use tonic::{Code, Status};

use crate::{Credentials, VERSION, credentials::digest, probes};

const PROGRAM: &str = "lhe/";
const TOKEN: &str = "lhe-token/";

pub(crate) fn user_agent(credentials: &Credentials) -> String {
    match credentials.own_digest() {
        Some(digest) => format!("{PROGRAM}{VERSION} {TOKEN}{digest}"),
        None => format!("{PROGRAM}{VERSION}"),
    }
}

pub(crate) async fn guard(
    State(credentials): State<Credentials>,
    request: Request,
    next: Next,
) -> Response {
    let headers = request.headers();
    let agent = |prefix| {
        text(headers, header::USER_AGENT).split(' ').find_map(|part| part.strip_prefix(prefix))
    };
    if credentials.own_digest().is_some() && !probes::PATHS.contains(&request.uri().path()) {
        let bearer = text(headers, header::AUTHORIZATION)
            .split_once(' ')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| digest(token.trim().as_bytes()));
        let problem = match bearer.as_deref().or(agent(TOKEN)) {
            Some(digest) if credentials.accepts(digest) => None,
            Some(_) => Some("the token is wrong; give the cluster's own with --token-file"),
            None => Some("it needs the cluster's token; give that with --token-file"),
        };
        if let Some(problem) = problem {
            return refusal(headers, StatusCode::UNAUTHORIZED, Code::Unauthenticated, problem);
        }
    }
    if let Some(theirs) = agent(PROGRAM).filter(|theirs| *theirs != VERSION) {
        let problem = format!(
            "it runs lhe {VERSION} and this is lhe {theirs}; clients, scheduler and executors must \
             have one version"
        );
        let status = StatusCode::PRECONDITION_FAILED;
        return refusal(headers, status, Code::FailedPrecondition, &problem);
    }
    next.run(request).await
}

fn refusal(request: &HeaderMap, status: StatusCode, code: Code, problem: &str) -> Response {
    if text(request, header::CONTENT_TYPE).starts_with("application/grpc") {
        Status::new(code, problem).into_http()
    } else {
        (status, problem.to_owned()).into_response()
    }
}

fn text(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}
