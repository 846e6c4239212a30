//! The life of a connection: its messages in order, the open documents, and which of them is checked next.

use crate::uris::Spellings;
use std::io::{self, BufRead, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::thread;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::{DidChangeTextDocumentParams, DidOpenTextDocumentParams, MessageType};
use serde_json::{Value as Json, json};

use crate::checker::{Findings, Round};
use crate::client::Client;
use crate::document::Document;
use crate::requests::{Question, Reply, failure, shows_verdicts};
use crate::settings::Settings;
use crate::transport::{self, Garbage};

enum Event {
    Message(Result<Message, Garbage>),
    Checked(Findings),
    EndOfInput,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    New,
    Running,
    ShutDown,
}

struct Open {
    uri: String,
    document: Arc<Document>,
    /// Of the latest round on this version.
    findings: Option<Findings>,
    rounds: usize,
    /// Requests for the verdicts, from a client that cannot be told to ask again.
    waiting: Vec<Request>,
}

impl Open {
    fn is_settled(&self) -> bool {
        self.findings.as_ref().is_some_and(|findings| findings.is_last)
    }
}

struct Server<W> {
    output: W,
    events: mpsc::Sender<Event>,
    phase: Phase,
    client: Client,
    settings: Settings,
    /// The one that was edited last is last.
    open: Vec<Open>,
    /// One at a time, so that the memory limit is the server's.
    round: Option<Round>,
    requests_sent: i32,
    spellings: Spellings,
}

/// Serves one client until it leaves, and says whether it asked for a shutdown first.
pub fn serve(mut input: impl BufRead + Send + 'static, output: impl Write) -> io::Result<bool> {
    let (events, queue) = mpsc::channel();
    let reader = events.clone();
    thread::Builder::new().spawn(move || {
        let messages = std::iter::from_fn(|| transport::read(&mut input)).map(Event::Message);
        messages.chain([Event::EndOfInput]).try_for_each(|event| reader.send(event).ok())
    })?;
    let (client, settings, spellings) = Default::default();
    let mut server = Server {
        output,
        events,
        phase: Phase::New,
        client,
        settings,
        open: Vec::new(),
        round: None,
        requests_sent: 0,
        spellings,
    };
    let ended = server.run(&queue);
    server.cancel_round();
    server.round.take().map(Round::finish);
    ended.map(|()| server.phase == Phase::ShutDown)
}

impl<W: Write> Server<W> {
    fn run(&mut self, queue: &mpsc::Receiver<Event>) -> io::Result<()> {
        loop {
            // Edits that are already here come before a check that they would cancel.
            let next = queue.try_recv().or_else(|_| {
                self.start_round();
                queue.recv()
            });
            match next.unwrap_or(Event::EndOfInput) {
                Event::EndOfInput => return Ok(()),
                Event::Checked(findings) => self.end_round(findings)?,
                Event::Message(Err(garbage)) => garbage.answer(&mut self.output)?,
                Event::Message(Ok(Message::Response(_))) => {}
                Event::Message(Ok(Message::Request(request))) => self.request(request)?,
                Event::Message(Ok(Message::Notification(own))) if own.method == "exit" => return Ok(()),
                Event::Message(Ok(Message::Notification(own))) if self.phase == Phase::Running => self.notice(own)?,
                Event::Message(Ok(Message::Notification(_))) => {}
            }
        }
    }

    fn reply(&mut self, id: RequestId, mut response_result: Reply) -> io::Result<()> {
        response_result.iter_mut().for_each(|result| self.spellings.restore(result));
        Message::from(Response { id, response_result }).write(&mut self.output)
    }

    fn notify(&mut self, method: &str, mut params: Json) -> io::Result<()> {
        self.spellings.restore(&mut params);
        Message::from(Notification { method: method.to_owned(), params }).write(&mut self.output)
    }

    fn find(&self, params: &Json) -> Option<usize> {
        self.open.iter().position(|open| params["textDocument"]["uri"] == open.uri)
    }

    fn request(&mut self, mut request: Request) -> io::Result<()> {
        self.spellings.mend(&mut request.params);
        let reply = match (self.phase, request.method.as_str()) {
            (Phase::New, "initialize") => {
                (self.phase, self.client) = (Phase::Running, Client::new(&request.params["capabilities"]));
                self.configure(&request.params["initializationOptions"])?;
                let info = json!({"name": "caloris", "version": env!("CARGO_PKG_VERSION")});
                Ok(json!({"capabilities": self.client.offer(), "serverInfo": info}))
            }
            (Phase::New, _) => Err(failure(ErrorCode::ServerNotInitialized, "`initialize` comes first")),
            (Phase::ShutDown, _) => Err(failure(ErrorCode::InvalidRequest, "the server has been shut down")),
            (Phase::Running, "initialize") => Err(failure(ErrorCode::InvalidRequest, "`initialize` comes only once")),
            (Phase::Running, "shutdown") => {
                self.phase = Phase::ShutDown;
                (0..self.open.len()).rev().try_for_each(|index| self.remove(index).map(drop))?;
                Ok(Json::Null)
            }
            (Phase::Running, method) => {
                let open = self.find(&request.params).map(|index| &mut self.open[index]);
                match open {
                    Some(open) if shows_verdicts(method) && self.client.refresh.is_none() && !open.is_settled() => {
                        open.waiting.push(request);
                        return Ok(());
                    }
                    open => {
                        let (document, findings) = open.map(|own| (&*own.document, own.findings.as_ref())).unzip();
                        let labels = findings.flatten().map_or(&[][..], |findings| &findings.labels);
                        let question = Question { params: request.params, document, labels, client: self.client };
                        catch_unwind(AssertUnwindSafe(|| question.answer(method))).unwrap_or_else(|_| {
                            Err(failure(ErrorCode::InternalError, "internal error; please report this model"))
                        })
                    }
                }
            }
        };
        self.reply(request.id, reply)
    }

    fn notice(&mut self, Notification { method, mut params }: Notification) -> io::Result<()> {
        self.spellings.mend(&mut params);
        let index = self.find(&params);
        let read = match (method.as_str(), index) {
            ("textDocument/didOpen", _) => serde_json::from_value(params).map(|own: DidOpenTextDocumentParams| {
                let own = own.text_document;
                Some(Document::new(&own.uri, own.version, own.text, self.client.units))
            }),
            ("textDocument/didChange", Some(index)) => {
                serde_json::from_value(params).map(|own: DidChangeTextDocumentParams| {
                    let (old, version) = (&*self.open[index].document, own.text_document.version);
                    let edit =
                        |new: Option<Document>, change| Some(new.as_ref().unwrap_or(old).edited(version, change));
                    own.content_changes.into_iter().fold(None, edit)
                })
            }
            ("textDocument/didClose", Some(index)) => {
                let uri = self.remove(index)?;
                return self.notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": []}));
            }
            ("workspace/didChangeConfiguration", _) => return self.configure(&params["settings"]),
            ("$/cancelRequest", _) => {
                let is_meant = |request: &mut Request| json!(request.id) == params["id"];
                let held = self.open.iter_mut().find_map(|open| open.waiting.extract_if(.., is_meant).next());
                let cancelled = Err(failure(ErrorCode::RequestCanceled, "the request was cancelled"));
                return held.map_or(Ok(()), |request| self.reply(request.id, cancelled));
            }
            _ => return Ok(()),
        };
        match read {
            Ok(Some(document)) => {
                index.map(|index| self.remove(index)).transpose()?;
                // The text that is being typed goes before another document's check too.
                self.cancel_round();
                let (uri, document) = (document.uri().as_str().to_owned(), Arc::new(document));
                self.open.push(Open { uri, document, findings: None, rounds: 0, waiting: Vec::new() });
                Ok(())
            }
            Ok(None) => Ok(()),
            Err(error) => {
                let message = format!("`{method}` was ignored: {error}");
                self.notify("window/logMessage", json!({"type": MessageType::ERROR, "message": message}))
            }
        }
    }

    /// Forgets a version of a document, and returns its URI.
    fn remove(&mut self, index: usize) -> io::Result<String> {
        let Open { uri, document, waiting, .. } = self.open.remove(index);
        self.round.iter().filter(|round| Arc::ptr_eq(&round.document, &document)).for_each(Round::cancel);
        for request in waiting {
            self.reply(request.id, Err(failure(ErrorCode::ContentModified, "the document has changed")))?;
        }
        Ok(uri)
    }

    fn configure(&mut self, json: &Json) -> io::Result<()> {
        let old = self.settings;
        for message in self.settings.update(json) {
            self.notify("window/showMessage", json!({"type": MessageType::WARNING, "message": message}))?;
        }
        if self.settings != old {
            self.cancel_round();
            self.open.iter_mut().for_each(|open| (open.findings, open.rounds) = (None, 0));
        }
        Ok(())
    }

    fn cancel_round(&self) {
        self.round.iter().for_each(Round::cancel);
    }

    /// Short rounds go before long ones, and among equals the latest edit.
    fn start_round(&mut self) {
        let due = self.open.iter().rev().filter(|open| !open.is_settled()).min_by_key(|open| open.rounds);
        let (Some(due), None) = (due, &self.round) else { return };
        let events = self.events.clone();
        let deliver = move |findings| _ = events.send(Event::Checked(findings));
        self.round = Some(Round::start(&due.document, due.rounds, self.settings, deliver));
    }

    fn end_round(&mut self, findings: Findings) -> io::Result<()> {
        let Some(document) = self.round.take().and_then(Round::finish) else { return Ok(()) };
        let Some(open) = self.open.iter_mut().find(|open| Arc::ptr_eq(&open.document, &document)) else {
            return Ok(());
        };
        let is_news = open.findings.as_ref().is_none_or(|old| old.diagnostics != findings.diagnostics);
        let news =
            is_news.then(|| json!({"uri": open.uri, "version": document.version, "diagnostics": findings.diagnostics}));
        (open.findings, open.rounds) = (Some(findings), open.rounds + 1);
        let waiting = std::mem::take(&mut open.waiting);
        news.map_or(Ok(()), |params| self.notify("textDocument/publishDiagnostics", params))?;
        if let Some(method) = self.client.refresh {
            self.requests_sent = self.requests_sent.wrapping_add(1);
            Message::from(Request::new(self.requests_sent.into(), method.to_owned(), ())).write(&mut self.output)?;
        }
        waiting.into_iter().try_for_each(|request| self.request(request))
    }
}
