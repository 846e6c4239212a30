//! The smallest client of `caloris lsp`, for the tests that need only Rust.

use std::io::{BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use lsp_server::Message;
use serde_json::{Value as Json, json};

use crate::support::command;

pub const URI: &str = "untitled:Untitled-1";
/// Only so that a server which hangs fails its test.
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Editor {
    server: Child,
    incoming: Receiver<Json>,
    /// All that the server has sent, but for the responses that were waited for.
    pub heard: Vec<Json>,
    pub text: String,
    count: i32,
}

impl Editor {
    pub fn spawn() -> Self {
        let mut server =
            command("lsp --stdio --clientProcessId=4711").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, (sender, incoming)) = (BufReader::new(server.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            // The library cannot read the answer to a bad message, whose id is null.
            let read = || Message::read(&mut output).map_or(Some(json!("no id")), |own| Some(json!(own?)));
            std::iter::from_fn(read).try_for_each(|message| sender.send(message))
        });
        Self { server, incoming, heard: Vec::new(), text: String::new(), count: 0 }
    }

    pub fn with(capabilities: Json, options: Json, text: &str) -> Self {
        let mut editor = Self::spawn();
        editor.request("initialize", json!({"capabilities": capabilities, "initializationOptions": options}));
        editor.notify("initialized", json!({}));
        editor.open(URI, text);
        text.clone_into(&mut editor.text);
        editor
    }

    pub fn new(text: &str) -> Self {
        let literals = json!({"codeActionKind": {"valueSet": ["quickfix"]}});
        let capabilities = json!({"textDocument": {"codeAction": {"codeActionLiteralSupport": literals}}});
        Self::with(capabilities, json!({"timeout": 1000}), text)
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.server.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Json) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    pub fn wait_for(&mut self, wanted: impl Fn(&Json) -> bool) -> Json {
        loop {
            match self.heard.iter().position(&wanted) {
                Some(index) => return self.heard.remove(index),
                None => self.heard.push(self.incoming.recv_timeout(PATIENCE).unwrap()),
            }
        }
    }

    /// The whole response.
    pub fn request(&mut self, method: &str, params: Json) -> Json {
        self.count += 1;
        let id = self.count;
        self.send(&json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string());
        self.wait_for(|message| message["id"] == id && message.get("method").is_none())
    }

    pub fn open(&mut self, uri: &str, text: &str) {
        let document = json!({"uri": uri, "languageId": "mcy", "version": 0, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
    }

    pub fn change(&mut self, changes: Json) {
        self.count += 1;
        let document = json!({"uri": URI, "version": self.count});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": changes}));
    }

    pub fn retype(&mut self, text: &str) {
        self.change(json!([{"text": text}]));
        text.clone_into(&mut self.text);
    }

    /// The response to a request about the document.
    pub fn ask(&mut self, method: &str, mut params: Json) -> Json {
        params["textDocument"] = json!({"uri": URI});
        self.request(&format!("textDocument/{method}"), params)
    }

    /// The place of the `|` in `context`, which without it is part of the text. In UTF-16.
    pub fn position(&self, context: &str) -> Json {
        let offset = self.text.find(&context.replacen('|', "", 1)).expect(context) + context.find('|').unwrap();
        let lines: Vec<&str> = self.text[..offset].split('\n').collect();
        json!({"line": lines.len() - 1, "character": lines[lines.len() - 1].encode_utf16().count()})
    }

    pub fn ask_at(&mut self, method: &str, context: &str) -> Json {
        let params =
            json!({"position": self.position(context), "context": {"includeDeclaration": true, "triggerKind": 1}});
        self.ask(method, params)["result"].take()
    }

    /// The line and the title of each verdict, once all are in.
    pub fn verdicts(&mut self) -> Vec<(u64, String)> {
        let lenses = self.ask("codeLens", json!({}));
        let verdict = |lens: &Json| (line(&lens["range"]), lens["command"]["title"].as_str().unwrap().to_owned());
        list(&lenses["result"]).iter().map(verdict).collect()
    }

    /// Once the check has ended.
    pub fn diagnostics(&mut self) -> Vec<Json> {
        self.verdicts();
        let latest = self.heard.iter().rfind(|message| message["params"]["uri"] == URI).unwrap();
        list(&latest["params"]["diagnostics"]).to_vec()
    }

    /// The text after these edits, which are ascending.
    pub fn edited(&self, edits: &Json) -> String {
        let lines: Vec<Vec<u16>> = self.text.split_inclusive('\n').map(|line| line.encode_utf16().collect()).collect();
        let offset = |at: &Json| {
            let number = |key: &str| at[key].as_u64().unwrap() as usize;
            lines[..number("line")].iter().map(Vec::len).sum::<usize>() + number("character")
        };
        let mut units = lines.concat();
        for edit in list(edits).iter().rev() {
            let range = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
            units.splice(range, edit["newText"].as_str().unwrap().encode_utf16());
        }
        String::from_utf16(&units).unwrap()
    }

    /// Closes the server's input, and returns its exit code.
    pub fn leave(mut self) -> Option<i32> {
        self.server.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        _ = self.server.wait();
    }
}

#[track_caller]
pub fn list(json: &Json) -> &[Json] {
    json.as_array().unwrap_or_else(|| panic!("{json} is no list"))
}

/// Where a range starts, from 1.
pub fn line(range: &Json) -> u64 {
    range["start"]["line"].as_u64().unwrap() + 1
}
