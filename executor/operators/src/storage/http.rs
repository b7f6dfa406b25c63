//! Has `object_store` repeat every request whose connection fails.
//!
//! By itself it gives up on a cut listing, and on a conditional put whose answer is lost. All our
//! requests may be repeated: data files have unique names, and whoever creates a file on condition
//! reads it back when told that it exists.

use async_trait::async_trait;
use object_store::{
    ClientOptions,
    client::{
        HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
        HttpService, ReqwestConnector,
    },
};

/// Longer answers are objects. They are streamed, and `object_store` resumes them itself.
const LONGEST_BUFFERED_ANSWER: u64 = 32 << 20;

#[derive(Debug)]
pub(super) struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Repeatable(ReqwestConnector::default().connect(options)?)))
    }
}

#[derive(Debug)]
struct Repeatable(HttpClient);

#[async_trait]
impl HttpService for Repeatable {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let answer = async {
            let response = self.0.execute(request).await?;
            let length = response.headers().get("content-length");
            let length = length.and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
            if length > Some(LONGEST_BUFFERED_ANSWER) {
                return Ok(response);
            }
            let (head, body) = response.into_parts();
            Ok(HttpResponse::from_parts(head, body.bytes().await?.into()))
        };
        answer.await.map_err(|error: HttpError| HttpError::new(HttpErrorKind::Request, error))
    }
}
