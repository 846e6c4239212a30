//! Voting protocols. Their safety turns on whether two thresholds overlap, so most are right or off by one.

use super::Generator;

impl Generator<'_> {
    /// `tally` passes a threshold, among `n` or among the voters.
    fn passes(&mut self, tally: &str, has_faults: bool) -> String {
        let forms: &[&str] = match has_faults {
            false => &[
                "2 * # > n",
                "# > n / 2",
                "2 * # >= n",
                "# >= n / 2",
                "# == n",
                "# >= n - 1",
                "3 * # > 2 * n",
                "# >= 2",
                "2 * # > n + 1",
            ],
            true => &[
                "2 * # > n + t",
                "# >= n - t",
                "2 * # >= n + t",
                "# >= n - t - 1",
                "# > 2 * t",
                "2 * # > n",
                "3 * # > 2 * n",
            ],
        };
        self.pick(forms).replace('#', tally)
    }

    pub(super) fn voting(&mut self) -> String {
        let has_faults = self.one_in(3);
        let resilience = self.pick(&["n > 3 * t", "n > 3 * t", "n >= 3 * t", "n > 2 * t"]);
        let head =
            if has_faults { format!("param t\nassume {resilience} && count(Liar) <= t\n") } else { String::new() };
        let forgets = if self.one_in(6) { "  on forget do voted := false\n" } else { "" };
        let (liar, protocol) = match self.below(3) {
            0 => (
                "variables\n  bool voted := any\n  bool vote := any\n  on lie(bool x) do vote := x",
                format!(
                    "variables\n  bool voted\n  bool vote\n  bool decision\n{forgets}  on cast(bool x) where !voted do voted := true; vote := x\n\
initial location L0\n  on learn(bool x) where {} do decision := x; goto L1\nlocation L1\nsafety s0: agree(decision, L1)",
                    self.passes("count(q: q.voted && q.vote == x)", has_faults)
                ),
            ),
            1 => (
                "  on lie(id to) do send(E0, to)",
                format!(
                    "variables\n  bool voted\n  idset v0\nevents\n  {} E0\n{forgets}  on cast(id to) where !voted do voted := true; send(E0, to)\n  on recv(E0) do v0.add(E0.sID)\n\
initial location L0\n  on win where {} do goto L1\nlocation L1\nsafety s0: atmost(1, L1)",
                    self.pick(&["msg", "once msg"]),
                    self.passes("size(v0)", has_faults)
                ),
            ),
            _ => (
                "  on lie(bool x) do send(E0[x], {q: true})",
                format!(
                    "variables\n  bool voted\n  idset v0\n  idset v1\nevents\n  msg E0 : bool\n{forgets}  on cast(bool x) where !voted do voted := true; send(E0[x], {{q: true}})\n\
  on recv(E0) do if (E0.payld) v1.add(E0.sID) else v0.add(E0.sID)\n\
initial location L0\n  on _ where {} do goto L1\n  on _ where {} do goto L2\nlocation L1\nlocation L2\nsafety s0: never(L1) || never(L2)",
                    self.passes("size(v0)", has_faults),
                    self.passes("size(v1)", has_faults)
                ),
            ),
        };
        format!(
            "system Voting\n{head}{}process Voter\n{protocol}\n",
            if has_faults { format!("process Liar\n{liar}\n") } else { String::new() }
        )
    }
}
