//! Models with compound values, definitions, loops, ordered ids and ordered channels.

use itertools::Itertools;

use super::Choices;

#[derive(Clone, Copy, PartialEq)]
enum Ty {
    Bool,
    Small,
    Term,
    Id,
    Side,
    Pair,
    Seq(&'static Ty),
    Set(&'static Ty),
    Map(&'static Ty, &'static Ty),
}

use Ty::*;

/// Those that flattening takes.
const FEW: [Ty; 9] =
    [Pair, Pair, Small, Bool, Side, Set(&Side), Map(&Side, &Small), Map(&Bool, &Pair), Map(&Small, &Set(&Bool))];
const MANY: [Ty; 12] = [
    Term,
    Id,
    Set(&Id),
    Set(&Small),
    Set(&Pair),
    Seq(&Small),
    Seq(&Pair),
    Seq(&Id),
    Seq(&Seq(&Bool)),
    Map(&Id, &Small),
    Map(&Id, &Seq(&Bool)),
    Map(&Term, &Bool),
];

impl Ty {
    fn name(self) -> String {
        match self {
            Bool => "bool".into(),
            Small => "int[0, 2]".into(),
            Term => "int".into(),
            Id => "id".into(),
            Side => "Side".into(),
            Pair => "Pair".into(),
            Seq(item) => format!("seq<{}>", item.name()),
            Set(member) => format!("set<{}>", member.name()),
            Map(key, value) => format!("map<{}, {}>", key.name(), value.name()),
        }
    }

    fn is_collection(self) -> bool {
        matches!(self, Seq(_) | Set(_) | Map(..))
    }
}

struct Writer<'a> {
    choices: Choices<'a>,
    /// Whether it keeps to what flattening takes.
    is_plain: bool,
    variables: Vec<Ty>,
    field: Ty,
    /// The names that can be read here, and how many binders there have been.
    known: Vec<(String, Ty)>,
    binders: usize,
    in_handler: bool,
}

impl Writer<'_> {
    fn any_type(&mut self) -> Ty {
        if self.is_plain || self.choices.one_in(3) { self.choices.pick(&FEW) } else { self.choices.pick(&MANY) }
    }

    fn with<T>(&mut self, ty: Ty, write: impl FnOnce(&mut Self, &str) -> T) -> T {
        self.binders += 1;
        let name = format!("b{}", self.binders);
        self.known.push((name.clone(), ty));
        let written = write(self, &name);
        self.known.pop();
        written
    }

    /// Goes down into the value by one field, index or key.
    fn part(&mut self, (text, ty): (String, Ty)) -> (String, Ty) {
        match ty {
            Pair => (format!("{text}.{}", self.choices.pick(&["a", "b"])), Small),
            Seq(&item) => (format!("{text}[{}]", self.choices.pick(&["1", "2", &format!("len({text})")])), item),
            Map(&key, &value) => (format!("{text}[{}]", self.value(key, 0)), value),
            _ => (text, ty),
        }
    }

    fn held(&mut self, fits: impl Fn(Ty) -> bool) -> Option<(String, Ty)> {
        let holds = |mut ty: Ty| loop {
            ty = match ty {
                _ if fits(ty) => return true,
                Pair => Small,
                Seq(&inner) | Map(_, &inner) => inner,
                _ => return false,
            }
        };
        let wholes = self.known.iter().filter(|own| holds(own.1)).cloned().collect_vec();
        let mut found = (!wholes.is_empty()).then(|| self.choices.pick(&wholes))?;
        // A key must not be looked for in the map that it is a key of.
        let known = self.known.clone();
        self.known.retain(|own| own.0 != found.0);
        while !fits(found.1) {
            found = self.part(found);
        }
        self.known = known;
        Some(found)
    }

    /// What a binder can range over.
    fn source(&mut self) -> (String, Ty) {
        match self.held(Ty::is_collection).filter(|_| !self.choices.one_in(3)) {
            Some((text, Seq(&item) | Set(&item))) => (text, item),
            Some((text, Map(&key, _))) => (format!("keys({text})"), key),
            _ => self.choices.pick(&[("Side".into(), Side), ("1..2".into(), Small)]),
        }
    }

    fn fold(&mut self, word: &str, body: Ty, depth: usize) -> String {
        let (source, ty) = self.source();
        self.with(ty, |own, name| {
            let body = own.value(body, depth);
            match word {
                "forall" | "exists" => format!("({word} {name} in {source}: {body})"),
                _ => format!("{word}({name} in {source}: {body})"),
            }
        })
    }

    fn leaf(&mut self, ty: Ty) -> String {
        if let Some((text, _)) = self.held(|own| own == ty).filter(|_| !self.choices.one_in(3)) {
            return text;
        }
        match ty {
            Bool => self.choices.pick(&["true", "false"]).into(),
            Small => self.choices.pick(&["1", "2", "0"]).into(),
            Term => self.choices.pick(&["1", "0"]).into(),
            Id => if self.in_handler { "self" } else { "p" }.into(),
            Side => self.choices.pick(&["Right", "Left"]).into(),
            Pair => format!("Pair({}, {})", self.leaf(Small), self.leaf(Small)),
            Seq(&item) => format!("[{}]", self.leaf(item)),
            Set(&member) => format!("{{{}, {}}}", self.leaf(member), self.leaf(member)),
            Map(..) => "{}".into(),
        }
    }

    fn value(&mut self, ty: Ty, depth: usize) -> String {
        let Some(depth) = depth.checked_sub(1).filter(|_| !matches!(ty, Map(..))) else { return self.leaf(ty) };
        let both = |own: &mut Self, ty: Ty, signs: &[&str]| {
            format!("({} {} {})", own.value(ty, depth), own.choices.pick(signs), own.value(ty, depth))
        };
        match (ty, self.choices.below(7)) {
            (_, 6) => {
                format!("(if {} then {} else {})", self.value(Bool, depth), self.value(ty, depth), self.leaf(ty))
            }
            (Bool, 0 | 1) => match self.held(|own| own != Bool) {
                Some((text, ty @ (Small | Term | Id | Seq(_) | Set(_)))) if self.choices.one_in(2) => {
                    format!("({text} <= {})", self.value(ty, depth))
                }
                Some((text, ty)) => format!("({text} {} {})", self.choices.pick(&["!=", "=="]), self.value(ty, depth)),
                None => self.leaf(Bool),
            },
            (Bool, 2) => both(self, Bool, &["||", "&&", "=>"]),
            (Bool, 3) => both(self, Small, &["<", "!=", ">="]),
            (Bool, 4) => {
                let word = self.choices.pick(&["forall", "exists"]);
                self.fold(word, Bool, depth)
            }
            (Bool, 5) => match self.held(|own| matches!(own, Seq(_) | Set(_))) {
                Some((text, Seq(&item) | Set(&item))) => format!("({} in {text})", self.value(item, depth)),
                _ => format!("!{}", self.value(Bool, depth)),
            },
            (Small, 0) => format!("after({})", self.value(Small, depth)),
            (Small, 1) => format!("({} % 3)", both(self, Small, &["+", "*", "-"])),
            (Small, 2) => {
                let (word, body) =
                    self.choices.pick(&[("sum", Small), ("max", Small), ("min", Small), ("count", Bool)]);
                format!("({} % 3)", self.fold(word, body, depth))
            }
            (Small, 3) => match self.held(|own| matches!(own, Set(_))) {
                Some((text, _)) => format!("size({text})"),
                None => both(self, Small, &["+"]),
            },
            (Small, 4) if self.in_handler => self
                .choices
                .pick(&["max(q: q.mark)", "count(B)", "count({C: mark == 0})", "count(q: Left in q.seen)"])
                .into(),
            (Term, 0..=2) => format!("({} + 1)", self.value(Term, depth)),
            (Term | Id, 3) => format!("max({}, {})", self.value(ty, depth), self.value(ty, depth)),
            (Id, 0..=2) => format!("{}({})", self.choices.pick(&["next", "prev"]), self.value(Id, depth)),
            (Pair, 0 | 1) => format!("turned({})", self.leaf(Pair)),
            (Pair, 2 | 3) => format!("Pair({}, {})", self.value(Small, depth), self.value(Small, depth)),
            (Seq(_), 0 | 1) => format!("{}[1..2]", both(self, ty, &["+"])),
            (Seq(_), 2) => format!("({})[2..]", self.leaf(ty)),
            (Set(_), 0..=2) => both(self, ty, &["|", "&", "-"]),
            (Set(&member), 3) => {
                let source = self.leaf(ty);
                self.with(member, |own, name| format!("{{{name} in {source}: {}}}", own.value(Bool, depth)))
            }
            _ => self.leaf(ty),
        }
    }

    fn write(&mut self) -> String {
        let index = self.choices.below(self.variables.len());
        let mut target = (format!("v{index}"), self.variables[index]);
        while matches!(target.1, Map(..)) && !self.choices.one_in(8) || self.choices.one_in(4) {
            target = self.part(target);
        }
        match (target, self.choices.below(4)) {
            ((text, Seq(&item)), 0 | 1) => format!("if (len({text}) < 2) {{ {text}.append({}) }}", self.value(item, 1)),
            ((text, Set(&member)), 0 | 1) => format!("{text}.add({})", self.value(member, 1)),
            ((text, Set(&key) | Map(&key, _)), 2) => format!("{text}.remove({})", self.value(key, 1)),
            ((text, ty), _) => format!("{text} := {}", self.value(ty, 2)),
        }
    }

    fn statement(&mut self, depth: usize, may_send: bool) -> String {
        match self.choices.below(if depth == 0 { 1 } else { 10 }) {
            3 => format!(
                "if ({}) {{ {} }} else {{ {} }}",
                self.value(Bool, 2),
                self.statement(depth - 1, may_send),
                self.write()
            ),
            4 => {
                let ty = self.choices.pick(&[Small, Pair, Bool]);
                let value = self.value(ty, 1);
                self.with(ty, |own, name| format!("let {name} = {value}; {}; {}", own.write(), own.write()))
            }
            5 => self.with(Small, |own, name| format!("for ({name} in 1..2) {{ {} }}", own.write())),
            6 => format!("note({})", self.value(Small, 1)),
            7 | 8 if may_send => {
                let targets: &[&str] = if self.is_plain { &[", self", ""] } else { &[", next(self)", "", ", self"] };
                format!("send(m[{}]{})", self.value(self.field, 1), self.choices.pick(targets))
            }
            9 if self.choices.one_in(3) => format!("assert {} || mark < 2", self.value(Bool, 1)),
            9 => "for (side in Side) if (side == Left || mark == 1) seen.add(side)".into(),
            _ => self.write(),
        }
    }

    fn handler(&mut self, head: &str, given: Option<(&str, Ty)>, next: &str) -> String {
        self.known.extend(given.map(|own| (own.0.to_owned(), own.1)));
        let guard = if self.choices.one_in(4) { format!(" where {}", self.value(Bool, 1)) } else { String::new() };
        let body = (0..2).map(|_| self.statement(2, head != "recv(m)")).join("; ");
        self.known.truncate(self.known.len() - usize::from(given.is_some()));
        format!("  on {head}{guard} do {body}; goto {next}\n")
    }

    fn names(&self, holder: &str) -> Vec<(String, Ty)> {
        let own = self.variables.iter().enumerate().map(|(index, &ty)| (format!("{holder}v{index}"), ty));
        own.chain([(format!("{holder}mark"), Small)]).collect()
    }
}

pub fn model(choices: &[u8]) -> String {
    let mut choices = Choices(choices.iter());
    let is_plain = choices.one_in(2);
    let mut own = Writer {
        choices,
        is_plain,
        variables: Vec::new(),
        field: Bool,
        known: Vec::new(),
        binders: 0,
        in_handler: true,
    };
    own.variables = (0..2 + own.choices.below(2)).map(|_| own.any_type()).collect();
    own.field = own.choices.pick(&[own.variables[0], Small, Pair]);
    own.known = own.names("");
    let mut text = format!(
        "system Generated\nenum Side {{ Left, Right }}\nrecord Pair {{ int[0, 2] a, int[0, 2] b }}\n\
         def after(x) = (x + 1) % 3\ndef turned(x) = Pair(after(x.b), x.a)\nevents\n  {} m({} x)\n\
         process P\nvariables\n  int[0, 2] mark\n  set<Side> seen\n{}def note(x) do mark := x\n",
        own.choices.pick(&["msg", "fifo msg", "once msg"]),
        own.field.name(),
        own.variables.iter().enumerate().map(|(index, ty)| format!("  {} v{index}\n", ty.name())).join(""),
    );
    let (given, last) = (own.choices.pick(&[Side, Bool, Small]), own.choices.pick(&["C", "C", "A"]));
    text +=
        &format!("initial location A\n{}", own.handler(&format!("go({} k)", given.name()), Some(("k", given)), "B"));
    text += &format!("location B\n{}", own.handler("_", None, last));
    text += &own.handler("recv(m)", Some(("m.x", own.field)), "C");
    text += "location C\n";
    (own.known, own.in_handler) = (own.names("p."), false);
    for (index, place) in ["B", "C", "C", "C"].into_iter().enumerate() {
        text += &format!("safety s{index}: forall p in {place}: {}\n", own.value(Bool, 1 + index % 2));
    }
    if !is_plain && own.choices.one_in(3) {
        own.known.push(("sent.x".into(), own.field));
        text += &format!("lemma s4: forall sent in messages(m), p: sent.rID == p => {}\n", own.value(Bool, 1));
    }
    text
}
