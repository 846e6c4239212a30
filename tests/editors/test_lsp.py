"""`caloris lsp`, through pytest-lsp with the capabilities of real editors. CALORIS names the program."""

import asyncio
import os
from collections.abc import AsyncIterator
from pathlib import Path

import pytest
import pytest_asyncio
import pytest_lsp
from lsprotocol import types
from pygls.workspace import PositionCodec, TextDocument
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

URI = "untitled:lock"
DOCUMENT = types.TextDocumentIdentifier(URI)
LOCK = (Path(__file__).parent / "lock.mcy").read_text(encoding="utf-8")
# In seconds, and only so that a server which hangs fails its test.
PATIENCE = 60

# An answer that the editor's capabilities do not allow is a warning of pytest-lsp's.
pytestmark = [pytest.mark.asyncio, pytest.mark.filterwarnings("error::pytest_lsp.LspSpecificationWarning")]


class Editor:
    """One open text, kept by pygls in the units that were agreed."""

    def __init__(self, client: LanguageClient, encoding: str) -> None:
        self.client = client
        self.codec = PositionCodec(encoding)
        self.document = TextDocument(URI, "", version=0, position_codec=self.codec)
        self.version = 0
        self.published: asyncio.Queue[types.PublishDiagnosticsParams] = asyncio.Queue()
        self.listen()
        client.text_document_did_open(types.DidOpenTextDocumentParams(types.TextDocumentItem(URI, "mcy", 0, "")))

    def listen(self) -> None:
        """Listens again as each notification arrives, since the next may follow before any task has run."""

        def note(published: types.PublishDiagnosticsParams) -> None:
            self.published.put_nowait(published)
            self.listen()

        self.client.protocol.wait_for_notification(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS, note)

    def at(self, text: str) -> types.Position:
        before = self.document.source[: self.document.source.index(text)].split("\n")
        return types.Position(len(before) - 1, self.codec.client_num_units(before[-1]))

    def change(self, change: types.TextDocumentContentChangeEvent) -> None:
        self.document.apply_change(change)
        self.version += 1
        identifier = types.VersionedTextDocumentIdentifier(self.version, URI)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(identifier, [change]))

    def retype(self, text: str) -> None:
        self.change(types.TextDocumentContentChangeWholeDocument(text))

    def apply(self, edit: types.WorkspaceEdit | None) -> None:
        assert edit and edit.changes
        for own in reversed(edit.changes[URI]):
            self.change(types.TextDocumentContentChangePartial(own.range, own.new_text))

    async def diagnostic(self, code: str) -> types.Diagnostic:
        while True:
            published = await asyncio.wait_for(self.published.get(), PATIENCE)
            for found in published.diagnostics:
                if found.code == code and published.version == self.version:
                    return found


@pytest_lsp.fixture(  # type: ignore[misc]
    config=ClientServerConfig(server_command=[os.environ.get("CALORIS", "caloris"), "lsp"]),
)
async def client(lsp_client: LanguageClient) -> AsyncIterator[None]:
    for refresh in (types.WORKSPACE_CODE_LENS_REFRESH, types.WORKSPACE_INLAY_HINT_REFRESH):
        lsp_client.feature(refresh)(lambda params: None)
    yield
    await lsp_client.shutdown_session()


@pytest_asyncio.fixture(params=["visual_studio_code", "neovim", "emacs"])
async def editor(request: pytest.FixtureRequest, client: LanguageClient) -> Editor:
    result = await client.initialize_session(types.InitializeParams(client_capabilities(request.param)))
    return Editor(client, result.capabilities.position_encoding or "utf-16")


async def test_a_violation_is_on_its_line_and_links_to_its_steps(editor: Editor) -> None:
    editor.retype(LOCK)
    found = await editor.diagnostic("violated")
    assert (found.range.start, found.severity) == (editor.at("exclusive"), types.DiagnosticSeverity.Error)
    assert found.related_information and found.related_information[0].location.range.start == editor.at("on request")
    everything = types.Range(types.Position(0, 0), types.Position(99, 0))
    hints = await editor.client.text_document_inlay_hint_async(types.InlayHintParams(DOCUMENT, everything))
    assert hints and str(hints[0].label).startswith("✗ violated") and hints[0].position.line == found.range.start.line


async def test_a_quick_fix_a_rename_and_formatting_give_the_right_text(editor: Editor) -> None:
    text = LOCK.replace("do goto Holding", "do /* 😀 é */ goto Holding")
    editor.retype(text.replace("goto Holding", "goto Holdnig").replace("\n  ", "\n "))
    found = await editor.diagnostic("unknown-name")
    assert found.range.start == editor.at("Holdnig")
    actions = await editor.client.text_document_code_action_async(
        types.CodeActionParams(DOCUMENT, found.range, types.CodeActionContext([found]))
    )
    assert actions and isinstance(actions[0], types.CodeAction)
    editor.apply(actions[0].edit)
    editor.apply(
        await editor.client.text_document_rename_async(types.RenameParams(DOCUMENT, editor.at("Holding"), "In"))
    )
    edits = await editor.client.text_document_formatting_async(
        types.DocumentFormattingParams(DOCUMENT, types.FormattingOptions(4, False))
    )
    editor.apply(types.WorkspaceEdit({URI: edits or []}))
    assert editor.document.source == text.replace("Holding", "In")


async def test_names_are_found_explained_completed_and_outlined(editor: Editor) -> None:
    editor.retype(LOCK)
    client, use = editor.client, editor.at("stamp >= latest")
    declared = await client.text_document_definition_async(types.DefinitionParams(DOCUMENT, use))
    assert isinstance(declared, list | tuple) and declared[0].range.start == editor.at("stamp)")
    uses = await client.text_document_references_async(
        types.ReferenceParams(types.ReferenceContext(False), DOCUMENT, use)
    )
    assert uses and len(uses) == 2
    hover = await client.text_document_hover_async(types.HoverParams(DOCUMENT, use))
    assert hover and isinstance(hover.contents, types.MarkupContent) and "ordered domain" in hover.contents.value
    items = await client.text_document_completion_async(types.CompletionParams(DOCUMENT, use))
    assert isinstance(items, list | tuple) and [item.label for item in items] == ["mode", "stamp", "sID"]
    outline = await client.text_document_document_symbol_async(types.DocumentSymbolParams(DOCUMENT))
    assert outline and "Server" in [symbol.name for symbol in outline]
