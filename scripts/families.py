#!/usr/bin/env python3
"""Prints one member of a scalable family of Mercury models.

usage: families.py stages LOCATIONS EVENTS | line LOCATIONS | switches VARIABLES | ledger BITS
"""

import sys
from collections.abc import Callable


def stages(locations: int, events: int) -> str:
    """A leader takes its followers through a long ring of stages, by broadcast, input and consensus."""
    count = (locations - 1) // 2
    lines = ["process Stages", "variables", "  int value", "events"]
    lines += [f"  {'env rz' if e % 5 == 4 else 'br'} e{e} : int" for e in range(events)]
    lines += ["initial location Start", "  on partition<elect>(All, 1) win: goto Lead0 lose: goto Follow0"]
    settled = []
    for stage in range(count):
        e, after = stage % events, (stage + 1) % count
        lead, follow = [f"location Lead{stage}"], [f"location Follow{stage}"]
        if e % 5 == 4:
            decide = "do value := commit.decVar[1]; goto"
            lead += [f"  on recv(e{e}) do value := e{e}.payld"]
            lead += [f"  on consensus<commit>(All, 1, value) {decide} Lead{after}"]
            follow += [f"  on consensus<commit>(All, 1, _) {decide} Follow{after}"]
        else:
            lead += [f"  on _ do sendbr(e{e}[value]); goto Lead{after}"]
            follow += [f"  on recv(e{e}) do value := e{e}.payld; goto Follow{after}"]
            settled += [f"Lead{stage}", f"Follow{stage}"]
        lines += lead + follow
    lines += ["location Error"] * (locations - 1 - 2 * count)
    lines += [f"safety one_leader: atmost(1, {{{', '.join(f'Lead{s}' for s in range(count))}}})"]
    lines += [f"safety same_value: agree(value, {{{', '.join(settled)}}})"]
    return "\n".join(lines)


def line(locations: int) -> str:
    """Each location leads to the next, and the last one breaks the property."""
    steps = [f"location L{at}\n  on _ do goto L{at + 1}" for at in range(locations - 1)]
    last = f"L{locations - 1}"
    return "process Line\ninitial " + "\n".join(steps) + f"\nlocation {last}\nsafety short: never({last})"


def switches(variables: int) -> str:
    """Each process flips its own switches and turns its own dials, and all of them are live."""
    flags, dials = range(variables // 2), range(variables - variables // 2)
    lines = ["process Switches", "variables"]
    lines += [f"  bool on{i}\n  int[0, 5] dial{i}" if i in flags else f"  int[0, 5] dial{i}" for i in dials]
    lines += ["events", "  rz token : unit", "  br sync : int[0, 5]"]
    lines += ["initial location Start", "  on partition<elect>(All, 1) win: goto Holder lose: goto Other"]
    moves = [f"  on _ where dial{i} == 0 do on{i} := !on{i}" for i in flags]
    moves += [f"  on _ where on{i} && dial{i} < 5 do dial{i} := dial{i} + 1" for i in flags if i > 0]
    moves += [f"  on _ where dial{i} > 0 do dial{i} := dial{i} - 1" for i in dials if i > 0]
    lines += ["location Holder", *moves, "  on _ do sendrz(token); goto Other"]
    lines += ["  on _ where on0 do dial0 := (dial0 + dial1) % 6; sendbr(sync[dial0])"]
    lines += ["location Other", *moves, "  on recv(token) do goto Holder", "  on recv(sync) do dial0 := sync.payld"]
    lines += ["safety one_holder: atmost(1, Holder)", "safety in_sync: agree(dial0, {Holder, Other})"]
    lines += ["safety guarded: forall p: " + " && ".join(f"(p.dial{i} > 0 => p.on{i})" for i in flags if i > 0)]
    return "\n".join(lines)


def ledger(bits: int) -> str:
    """A replicated balance and a term number, both compared and added at full width."""
    top, half = 2**bits - 1, 2 ** (bits // 2) - 1
    return f"""\
process Ledger
variables
  int[0, {top}] balance
  int[0, {half}] amount
  int[0, {top}] term
events
  env rz deposit : int[0, {half}]
  env br timeout : unit
initial location Candidate
  on partition<elect>(All, 1) where term < {top}
    win: term := term + 1; goto Leader
    lose: term := term + 1; goto Follower
location Leader
  on recv(deposit) where balance + deposit.payld <= {top - 1000} do amount := deposit.payld; goto Commit
  on recv(timeout) do goto Candidate
location Commit
  on consensus<log>(All, 1, amount) do balance := balance + log.decVar[1]; goto Leader
location Follower
  on consensus<log>(All, 1, _) do balance := balance + log.decVar[1]
  on recv(timeout) do goto Candidate
safety same_balance: agree(balance, {{Candidate, Leader, Commit, Follower}})
safety same_term: agree(term, {{Candidate, Leader, Commit, Follower}})
safety has_room: never({{Commit: balance + amount > {top - 1000}}})"""


FAMILIES: dict[str, Callable[..., str]] = {"stages": stages, "line": line, "switches": switches, "ledger": ledger}

if __name__ == "__main__":
    try:
        print(FAMILIES[sys.argv[1]](*map(int, sys.argv[2:])))
    except (IndexError, KeyError, TypeError, ValueError, ZeroDivisionError):
        sys.exit(__doc__)
