//! States that every guess has to be true in, and the values of terms there, as numbers.

use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::Instance;
use caloris_language::interpret::{ProcessId, State, Value, value_in};
use caloris_language::model::Model;
use caloris_limits::meter::{self, Charge};
use caloris_logic::terms::Origin;
use itertools::Itertools;

use super::build::Setting;
use super::functions::{FunctionId, Kind};
use super::shapes::{Binder, Form, Shapes, TermId};
use crate::classes::Class;

/// The instances that are walked: how many processes beyond the fewest, the values of a domain, the states that are kept, and
/// the millions of units of work.
const WALKS: [(u64, u128, usize, u64); 6] =
    [(2, 4, 900, 12), (1, 5, 600, 5), (3, 3, 400, 6), (0, 5, 150, 1), (2, 6, 300, 4), (4, 3, 150, 3)];
/// The codes of the single processes start here, so that codes keep the order of ids.
const SINGLES: i64 = 1 << 20;

/// A number as it is, a truth as 0 or 1, an id by its order, and any other value by its index among those that have been met.
pub type Code = i64;

pub struct Sample {
    pub state: State,
    known: AHashMap<u64, Code>,
    messages: AHashMap<Binder, Rc<[Code]>>,
}

pub struct Samples<'a> {
    model: &'a Model,
    /// The first is no sample, but the state that a guess is to rule out.
    pub all: Vec<Sample>,
    /// How many of them walks have found. Those that follow are states that no guess could rule out.
    pub walked: usize,
    values: Vec<Value>,
    codes: AHashMap<Value, Code>,
    /// For the functions that read no state.
    known: AHashMap<u64, Code>,
    members: AHashMap<Code, Rc<[Code]>>,
    charge: Charge,
}

fn walk(setting: &Setting, processes: u64, (values, count, work): (u128, usize, u64)) -> Vec<State> {
    let (model, domains) = (&setting.program.model, &setting.program.data.domains);
    let sizes = domains
        .iter()
        .map(|own| Some(own.size(if own.is_ordered() { values.max(own.fixed() + 2) } else { own.fixed() + 2 })));
    let (queue, copies) = (model.has_queues().then_some(values as u64 - 1), model.has_once_messages().then_some(2));
    let instance =
        Instance { processes, sizes: sizes.collect(), queue, copies, assumed: vec![caloris_language::Bound::Copies] };
    meter::attempt(4 * work, || caloris_rich::samples(&setting.program, instance, count, work)).unwrap_or_default()
}

impl<'a> Samples<'a> {
    pub fn new(setting: &'a Setting, fewest: u64) -> Self {
        // A fault can be tolerated only from four processes on.
        let shift = |more: u64| more + u64::from(more > 0 && !setting.program.model.parameters.is_empty());
        let walks = WALKS.into_iter().map(|(more, values, count, work)| {
            (if fewest == 0 { 0 } else { fewest + shift(more) }, values, count, work)
        });
        let states = walks.unique_by(|own| (own.0, own.1)).flat_map(|(processes, values, count, work)| {
            let found = walk(setting, processes, (values, count, work * 250_000)).into_iter().enumerate();
            found.map(move |(at, own)| (at * 1000 / count, own))
        });
        let (all, values, codes, known, members, charge) = Default::default();
        let mut own = Self { model: &setting.program.model, all, walked: 0, values, codes, known, members, charge };
        [State::default()]
            .into_iter()
            .chain(states.sorted_by_key(|own| own.0).map(|own| own.1))
            .for_each(|state| own.push(state));
        Self { walked: own.all.len(), ..own }
    }

    pub fn push(&mut self, state: State) {
        self.charge.add(1024 + 256 * state.network.len());
        self.all.push(Sample { state, known: AHashMap::new(), messages: AHashMap::new() });
    }

    pub fn aim_at(&mut self, state: State) {
        self.all[0] = Sample { state, known: AHashMap::new(), messages: AHashMap::new() };
    }

    pub fn code(&mut self, value: Value) -> Code {
        let singles = self.model.singles.len() as ProcessId;
        match value {
            Value::Int(number) => number.clamp(Code::MIN.into(), Code::MAX.into()) as Code,
            Value::Bool(truth) => truth.into(),
            Value::Id(id) => {
                id.map_or(0, |id| id.checked_sub(singles).map_or(SINGLES + id as Code, |own| 1 + own as Code))
            }
            _ => *self.codes.entry(value).or_insert_with_key(|value| {
                self.values.push(value.clone());
                self.values.len() as Code - 1
            }),
        }
    }

    pub fn decode(&self, class: &Class, code: Code) -> Value {
        match class {
            Class::Truth => Value::Bool(code == 1),
            Class::Process if code >= SINGLES => Value::Id(Some((code - SINGLES) as ProcessId)),
            Class::Process => {
                Value::Id((code as ProcessId).checked_sub(1).map(|own| own + self.model.singles.len() as ProcessId))
            }
            Class::Location | Class::Enum(_) | Class::Number(_) | Class::Tally | Class::Position => {
                Value::Int(code.into())
            }
            _ => self.values[code as usize].clone(),
        }
    }

    pub fn apply(&mut self, shapes: &Shapes<'_>, id: FunctionId, arguments: &[Code], sample: usize) -> Code {
        let function = &shapes.functions.all[id];
        let key = arguments.iter().fold(crate::mixed(0, id.index() as u64), |key, &own| crate::mixed(key, own as u64));
        if let Some(&known) =
            if function.origins.is_empty() && !function.reads_size { &self.known } else { &self.all[sample].known }
                .get(&key)
        {
            return known;
        }
        let locals = function
            .parameters
            .iter()
            .zip(arguments)
            .map(|(own, &code)| (own.0, self.decode(&own.1, code)))
            .collect_vec();
        let state = &self.all[sample].state;
        let value = match (function.kind, locals.first()) {
            (Kind::Owned(Origin::Location), Some((_, Value::Id(id)))) => {
                Value::Int(id.map_or(self.model.locations.len(), |id| state.local(id).location.index()) as i128)
            }
            _ => value_in(self.model, state, &function.body, &locals),
        };
        meter::spend(12);
        self.charge.add(24);
        let code = self.code(value);
        if function.origins.is_empty() && !function.reads_size { &mut self.known } else { &mut self.all[sample].known }
            .insert(key, code);
        code
    }

    pub fn value(&mut self, shapes: &Shapes<'_>, term: TermId, sample: usize, tuple: &[Code]) -> Code {
        meter::tally(1);
        match &shapes.terms[term].form {
            Form::Variable(at) => tuple[*at],
            Form::Apply(id, arguments) => {
                let mut codes = [0; 6];
                arguments
                    .iter()
                    .zip(&mut codes)
                    .for_each(|(&own, code)| *code = self.value(shapes, own, sample, tuple));
                self.apply(shapes, *id, &codes[..arguments.len()], sample)
            }
        }
    }

    /// What the variable after those of `tuple` takes.
    pub fn members(&mut self, shapes: &Shapes<'_>, binder: Binder, sample: usize, tuple: &[Code]) -> Rc<[Code]> {
        let state = &self.all[sample].state;
        match binder {
            Binder::Processes => (1..=state.processes() as Code).collect(),
            Binder::Indices(length) => (1..=self.value(shapes, length, sample, tuple)).collect(),
            Binder::Messages(event) => self.all[sample].messages.get(&binder).cloned().unwrap_or_else(|| {
                let all = value_in(self.model, &self.all[sample].state, &shapes.functions.setting.messages(event), &[])
                    .items();
                let codes: Rc<[Code]> = all.into_iter().dedup().map(|own| self.code(own)).collect();
                self.all[sample].messages.insert(binder, Rc::clone(&codes));
                codes
            }),
            Binder::Members(source) => {
                let set = self.value(shapes, source, sample, tuple);
                self.members.get(&set).cloned().unwrap_or_else(|| {
                    let codes: Rc<[Code]> =
                        self.values[set as usize].items().into_iter().map(|own| self.code(own)).collect();
                    self.members.insert(set, Rc::clone(&codes));
                    codes
                })
            }
        }
    }
}
