#!/usr/bin/env python3
"""Prints a protocol with N >= 2 processes as a Murphi or Promela model.

usage: peers.py {murphi|promela} {consortium|register_pending} N
       peers.py murphi consortium_tuned N

Every agreement and broadcast is one atomic step. consortium has 3 data values and keeps
elect.winS as one flag per process; register_pending has 2 data values.
"""

import sys
from collections.abc import Callable

PLACES = "Election, Deliberate, Decided, Announce, LeaderDone, Wait, ReplicaDone"


def murphi_consortium(n: int) -> str:
    return f"""\
type
  Id: scalarset({n});
  Value: 0..2;
  Place: enum {{{PLACES}}};
var p: array [Id] of record at: Place; won: boolean; motion: Value; decision: Value; end;

startstate for k: Id do
  p[k].at := Election; p[k].won := false; p[k].motion := 0; p[k].decision := 0;
end end;

ruleset i: Id; j: Id do
  rule "elect" p[i].at = Election & i != j & forall k: Id do p[k].at = Election end ==>
    for k: Id do
      p[k].won := k = i | k = j;
      p[k].at := p[k].won ? Deliberate : Wait;
    end
  end
end;

ruleset i: Id; v: Value do
  rule "influence" p[i].at = Deliberate & p[i].motion != v ==> p[i].motion := v end
end;

ruleset i: Id do
  rule "vc" p[i].at = Deliberate & forall k: Id do p[k].won -> p[k].at = Deliberate end ==>
    for k: Id do
      if p[k].won then p[k].decision := p[i].motion; p[k].at := Decided end
    end
  end;
  rule "share" p[i].at = Decided & forall k: Id do p[k].won -> p[k].at = Decided end ==>
    for k: Id do
      if p[k].won then p[k].at := k = i ? Announce : LeaderDone end
    end
  end;
  rule "inform" p[i].at = Announce
      & forall k: Id do k = i | p[k].at = Wait | p[k].at = LeaderDone end ==>
    for k: Id do
      if p[k].at = Wait then p[k].decision := p[i].decision; p[k].at := ReplicaDone end
    end;
    p[i].at := LeaderDone
  end
end;

rule "reset" forall k: Id do p[k].at = LeaderDone | p[k].at = ReplicaDone end ==>
  for k: Id do
    if p[k].at = LeaderDone then p[k].motion := 0 end;
    p[k].decision := 0; p[k].at := Election
  end
end;

invariant "one_decision" exists v: Value do forall k: Id do
  (p[k].at = LeaderDone | p[k].at = ReplicaDone) -> p[k].decision = v
end end;
"""


def murphi_consortium_tuned(n: int) -> str:
    """Two rules that each pick one winner need 2n instances, not n². They add one state between them."""
    model = murphi_consortium(n)
    start, end = model.index("ruleset i: Id; j: Id do"), model.index("ruleset i: Id; v: Value do")
    election = """\
ruleset i: Id do
  rule "elect first" !electing & p[i].at = Election & forall k: Id do p[k].at = Election end ==>
    for k: Id do p[k].won := k = i end;
    electing := true
  end;
  rule "elect second" electing & !p[i].won ==>
    p[i].won := true;
    for k: Id do p[k].at := p[k].won ? Deliberate : Wait end;
    electing := false
  end
end;

"""
    head = model[:start].replace("\nstartstate for", "var electing: boolean;\n\nstartstate electing := false; for")
    return head + election + model[end:]


def murphi_register(n: int) -> str:
    return f"""\
type
  Id: scalarset({n});
  Value: 0..1;
  Place: enum {{Serve, Propose}};
var p: array [Id] of record at: Place; stored: Value; pending: Value; end;

startstate for k: Id do p[k].at := Serve; p[k].stored := 0; p[k].pending := 0 end end;

ruleset i: Id; v: Value do
  rule "write" p[i].at = Serve ==> p[i].pending := v; p[i].at := Propose end
end;

ruleset v: Value do
  rule "commit" exists k: Id do p[k].at = Propose & p[k].pending = v end ==>
    for k: Id do p[k].stored := v; p[k].at := Serve end
  end
end;

invariant "consistent_reads" exists v: Value do forall k: Id do
  p[k].at = Serve -> p[k].stored = v
end end;
"""


def promela(n: int, declarations: str, checked: str, value: str, steps: list[str]) -> str:
    """One process loops over the steps; the last asserts that checked processes agree on value."""
    check = f"d_step {{ v = 255; EACH(if :: {checked} -> assert(v == 255 || v == {value}); v = {value} :: else fi) }}"
    options = "".join(f"  :: {step}\n" for step in [*steps, check])
    return f"""\
#define N {n}
#define EACH(body) k = 0; do :: k < N -> body; k++ :: else -> break od; skip
{declarations}
hidden short k;
hidden byte v;

active proctype system() {{
  short i, j;
  do
{options}  od
}}
"""


def promela_consortium(n: int) -> str:
    def every(condition: str) -> str:
        return "(" + " && ".join(f"({condition.format(k=k)})" for k in range(n)) + ")"

    # Choices made inside atomic are not stored as states; i and j are zero between steps.
    steps = [
        f"atomic {{ {every('at[{k}] == Election')};"
        " do :: i < N - 2 -> i++ :: break od; j = i + 1; do :: j < N - 1 -> j++ :: break od;"
        " d_step { EACH(won[k] = (k == i || k == j); at[k] = (won[k] -> Deliberate : Wait));"
        " i = 0; j = 0 } }",
        f"d_step {{ {every('at[{k}] == LeaderDone || at[{k}] == ReplicaDone')};"
        " EACH(motion[k] = (at[k] == LeaderDone -> 0 : motion[k]); decision[k] = 0; at[k] = Election) }",
    ]
    # The other steps are led by one winner i; j is the other winner.
    led = ["at[i] == Deliberate && motion[i] != %d -> motion[i] = %d" % (v, v) for v in range(3)] + [
        "at[i] == Deliberate && at[j] == Deliberate ->"
        " decision[i] = motion[i]; decision[j] = motion[i]; at[i] = Decided; at[j] = Decided",
        "at[i] == Decided && at[j] == Decided -> at[i] = Announce; at[j] = LeaderDone",
        f"at[i] == Announce && {every('i == {k} || at[{k}] == Wait || at[{k}] == LeaderDone')} ->"
        " EACH(if :: at[k] == Wait -> decision[k] = decision[i]; at[k] = ReplicaDone :: else fi);"
        " at[i] = LeaderDone",
    ]
    steps.append(
        "atomic { d_step { at[0] != Election; EACH(if :: won[k] -> j = i; i = k :: else fi) };\n"
        "       if :: skip :: d_step { k = i; i = j; j = k } fi;\n       if\n"
        + "".join(f"       :: d_step {{ {step} }}\n" for step in led)
        + "       :: else\n       fi; d_step { i = 0; j = 0 } }"
    )
    declarations = f"mtype = {{{PLACES}}};\nmtype at[N] = Election;\nbyte won[N], motion[N], decision[N];"
    return promela(n, declarations, "at[k] == LeaderDone || at[k] == ReplicaDone", "decision[k]", steps)


def promela_register(n: int) -> str:
    steps = [
        f"d_step {{ at[{i}] == Serve -> pending[{i}] = {v}; at[{i}] = Propose }}" for i in range(n) for v in range(2)
    ]
    for v in range(2):
        proposed = " || ".join(f"(at[{i}] == Propose && pending[{i}] == {v})" for i in range(n))
        steps.append(f"d_step {{ {proposed} -> EACH(stored[k] = {v}; at[k] = Serve) }}")
    declarations = "mtype = {Serve, Propose};\nmtype at[N] = Serve;\nbyte stored[N], pending[N];"
    return promela(n, declarations, "at[k] == Serve", "stored[k]", steps)


MODELS: dict[tuple[str, ...], Callable[[int], str]] = {
    ("murphi", "consortium"): murphi_consortium,
    ("murphi", "consortium_tuned"): murphi_consortium_tuned,
    ("murphi", "register_pending"): murphi_register,
    ("promela", "consortium"): promela_consortium,
    ("promela", "register_pending"): promela_register,
}


def main(args: list[str]) -> None:
    if len(args) != 3 or tuple(args[:2]) not in MODELS or not args[2].isdecimal() or int(args[2]) < 2:
        sys.exit(__doc__)
    print(MODELS[tuple(args[:2])](int(args[2])), end="")


if __name__ == "__main__":
    main(sys.argv[1:])
