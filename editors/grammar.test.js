// The grammar, as VS Code's own tokenizer reads it.

const assert = require("node:assert/strict");
const { readFileSync } = require("node:fs");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const path = require.resolve("./syntaxes/mercury.tmLanguage.json");
const registry = new textmate.Registry({
  onigLib: oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"))).then(() => oniguruma),
  loadGrammar: async () => textmate.parseRawGrammar(readFileSync(path, "utf8"), path),
});

/**
 * The scope of the first `word` in `line`, or "" where it is not coloured.
 * @param {string} line
 * @param {string} word
 */
async function scope(line, word) {
  const grammar = await registry.loadGrammar("source.mcy");
  const at = line.search(new RegExp(`\\b${word}\\b`));
  const token = grammar?.tokenizeLine(line, textmate.INITIAL).tokens.find((own) => own.endIndex > at);
  assert.ok(token && at >= 0);
  return token.scopes[1] ?? "";
}

test("a word that is not reserved is plain where it is a variable", async () => {
  const words = "process machine system single const enum param assume shared assert exists in count send msg once id record def let for then seq map fifo lemma len";
  const uses = [
    "  bool @",
    "  bool @    // a note",
    "    @ := true",
    "    @.add(self)",
    "    x := @",
    "  on _ where @ do skip",
    "      @ do skip",
    "      @ in Idle",
    "    if (@) x := q.@ else skip",
    "safety s: forall q: q.@ == other",
  ];
  for (const word of words.split(" ")) {
    for (const line of uses.map((use) => use.replaceAll("@", word))) {
      assert.equal(await scope(line, word), "", line);
    }
  }
});

test("the same words are coloured where they are keywords", async () => {
  for (const [line, word, expected] of [
    ["process Node", "process", "keyword.control"],
    ["single process Server", "process", "keyword.control"],
    ["single process Server", "single", "storage.modifier"],
    ["process process", "process", "keyword.control"],
    ["shared", "shared", "keyword.control"],
    ["shared int x", "shared", "keyword.control"],
    ["assume n > 1", "assume", "keyword.control"],
    ["  assert !done", "assert", "keyword.control"],
    ["safety s: exists q in Idle: true", "in", "keyword.control"],
    ["  once msg grant(id to)", "msg", "storage.modifier"],
    ["  once msg grant(id to)", "id", "storage.type"],
    ["  env", "env", "storage.modifier"],
    ["  rz ask : id", "id", "storage.type"],
    ["  int[0, 3] x", "int", "storage.type"],
    ["  on _ do send(grant)", "send", "support.function"],
    ["record Entry { int term }", "record", "keyword.control"],
    ["def majority(s) = 2 * size(s) > n", "majority", "entity.name.function"],
    ["  map<id, seq<Entry>> logs", "seq", "storage.type"],
    ["  map<id, seq<Entry>> logs", "id", "storage.type"],
    ["  fifo msg append(Entry entry)", "fifo", "storage.modifier"],
    ["    let last = len(log)", "let", "keyword.control"],
    ["    let last = len(log)", "len", "support.function"],
    ["    for (q in All) skip", "for", "keyword.control"],
    ["    x := if a then 1 else 2", "then", "keyword.control"],
    ["lemma sorted: true", "lemma", "keyword.control"],
    ["x := 1 // process Node", "process", "comment.line.double-slash"],
  ]) {
    assert.equal(await scope(line, word), `${expected}.mcy`, line);
  }
});
