//! Small protocols whose safety turns on a third copy of a message, or on different ballots.

use super::Generator;

impl Generator<'_> {
    /// A sender repeats a message, and stops. Then a receiver counts the copies.
    pub(super) fn repeating(&mut self) -> String {
        let (sent, allowed) = (1 + self.below(3), 1 + self.below(3));
        let (kind, audience) = (self.pick(&["once msg", "once msg", "msg"]), self.pick(&["self", "self", "{q: true}"]));
        let (field, chosen, sent_value) =
            self.pick(&[("", "", ""), (" : int", "(int x)", "[x]"), (" : bool", "(bool x)", "[x]")]);
        format!(
            "process Repeater\nvariables\n  int[0,3] v0\n  int[0,4] v1\nevents\n  {kind} E0{field}\n\
             initial location L0\n  on _{chosen} where v0 < {sent} do v0 := v0 + 1; send(E0{sent_value}, {audience})\n  on _ do goto L1\n\
             location L1\n  on recv(E0) where v1 < 4 do v1 := v1 + 1\nsafety s0: forall p: p.v1 <= {allowed}\n"
        )
    }

    /// Proposers draw ballots, may adopt a value from a lower one, and decide what they send once a majority backs them.
    pub(super) fn balloting(&mut self) -> String {
        let adopts = self.pick(&["E0.f0 < v0", "E0.f0 + 1 == v0", "E0.f0 == 1", "true"]);
        let proposes =
            self.pick(&["v0 == 1 || v2", "true", "v0 <= 2 || v2", "v0 == 1", "v0 == g0 || v2", "v0 != 2 || v2"]);
        format!(
            "system Ballots\nshared\n  int g0\nevents\n  msg E0(int f0, bool f1)\nprocess Proposer\n\
variables\n  int v0\n  bool v1\n  bool v2\n  idset v3\ninitial location L0\n  on start(bool x) do g0 := g0 + 1; v0 := g0; v1 := x; goto L1\n\
location L1\n  on recv(E0) where {adopts} do v1 := E0.f1; v2 := true\n  on _(id x) do v3.add(x)\n  \
on _ where 2 * size(v3) > n && ({proposes}) do send(E0[v0, v1]); goto L2\n\
location L2\nsafety s0: agree(v1, L2)\n"
        )
    }
}
