//! Asks a SAT solver about a circuit. It gets only the gates, and the hypotheses, that a question turns out to need.

use ahash::AHashMap;
use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, lbool};
use caloris_limits::meter;
use itertools::Itertools;

use super::blast::Blaster;
use super::circuit::{Assignment, FALSE, Gate, Wire};

/// Hypotheses that one model brings in.
const BATCH: usize = 8;

/// How many more conflicts a question may take.
#[derive(Default)]
struct Conflicts(u64);

impl Callbacks for Conflicts {
    fn on_new_clause(&mut self, _: &[Lit], _: batsat::ClauseKind) {
        self.0 = self.0.saturating_sub(1);
    }

    fn stop(&self) -> bool {
        self.0 == 0
    }
}

pub enum Answer {
    /// With the positions of the hypotheses that rule the goal out.
    Impossible(Vec<usize>),
    Possible(Assignment),
    Unknown,
}

pub struct Sat {
    solver: batsat::Solver<Conflicts>,
    literals: AHashMap<usize, Lit>,
    /// How many of the constraints it has.
    constraints: usize,
    /// The gates that it has for the sake of goals.
    pub clutter: usize,
}

impl Default for Sat {
    fn default() -> Self {
        let solver = batsat::Solver::new(SolverOpts::default(), Conflicts::default());
        Self { solver, literals: AHashMap::new(), constraints: 0, clutter: 0 }
    }
}

impl Sat {
    fn literal(&mut self, blaster: &Blaster<'_>, wire: Wire) -> Lit {
        let own = self.literals.get(&wire.gate()).copied().unwrap_or_else(|| {
            meter::spend(16);
            let gate = &blaster.circuit.gates[wire.gate()];
            // A low value is tried first, which keeps the state plain where nothing asks for more.
            let own = Lit::new(
                self.solver.new_var(
                    if let Gate::Input(_) = gate { lbool::FALSE } else { lbool::UNDEF },
                    matches!(gate, Gate::Input(_)),
                ),
                true,
            );
            match gate {
                Gate::False => _ = self.solver.add_clause_reuse(&mut vec![!own]),
                Gate::Input(_) => {}
                Gate::And(inputs) => {
                    let inputs = inputs.iter().map(|&input| self.literal(blaster, input)).collect_vec();
                    inputs.iter().for_each(|&input| _ = self.solver.add_clause_reuse(&mut vec![!own, input]));
                    self.solver.add_clause_reuse(&mut inputs.iter().map(|&input| !input).chain([own]).collect());
                }
            }
            self.literals.insert(wire.gate(), own);
            own
        });
        if wire.is_negated() { !own } else { own }
    }

    fn solve(&mut self, assumed: &[Lit], conflicts: u64) -> lbool {
        self.solver.cb_mut().0 = conflicts;
        let before = self.solver.num_propagations();
        let answer = self.solver.solve_limited(assumed);
        meter::spend(100 + 3 * (self.solver.num_propagations() - before));
        answer
    }

    /// Whether the goals can hold together with the hypotheses, of which the earlier ones are preferred.
    pub fn check(&mut self, blaster: &Blaster<'_>, goals: &[Wire], hypotheses: &[Wire], conflicts: u64) -> Answer {
        if goals.contains(&FALSE) {
            return Answer::Impossible(Vec::new());
        }
        for &constraint in &blaster.constraints[std::mem::replace(&mut self.constraints, blaster.constraints.len())..] {
            let own = self.literal(blaster, constraint);
            self.solver.add_clause_reuse(&mut vec![own]);
        }
        let before = self.literals.len();
        let goals = goals.iter().map(|&own| self.literal(blaster, own)).collect_vec();
        self.clutter += self.literals.len() - before;
        loop {
            let loaded = hypotheses.iter().positions(|own| self.literals.contains_key(&own.gate())).collect_vec();
            let assumed = loaded.iter().map(|&at| self.literal(blaster, hypotheses[at])).collect_vec();
            let answer = self.solve(&[&goals[..], &assumed].concat(), conflicts);
            if answer == lbool::FALSE {
                let core = loaded.into_iter().zip(assumed).filter(|own| self.solver.unsat_core().contains(&!own.1));
                return Answer::Impossible(core.unique_by(|own| own.1).map(|own| own.0).collect());
            } else if answer != lbool::TRUE {
                return Answer::Unknown;
            }
            let mut assignment = Assignment(vec![None; blaster.circuit.gates.len()]);
            meter::spend(self.literals.len() as u64 / 4);
            self.literals
                .iter()
                .for_each(|(&gate, &own)| assignment.0[gate] = Some(self.solver.value_lit(own) == lbool::TRUE));
            let broken =
                hypotheses.iter().filter(|&&own| !assignment.truth(&blaster.circuit, own)).take(BATCH).collect_vec();
            if broken.is_empty() {
                return Answer::Possible(assignment);
            }
            broken.into_iter().for_each(|&own| _ = self.literal(blaster, own));
        }
    }
}
