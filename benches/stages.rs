//! Each stage of the pipeline, on the paper's example.

use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_analysis::abstraction::{Abstraction, Sizing};
use caloris_bdd::blast::{Blaster, Extension, World};
use caloris_bdd::space::{Encoding, Fixpoint};
use caloris_language::{Overrides, Program};
use caloris_limits::meter::{self, Limits};
use caloris_strategy::{Job, Reacher, check, regions};
use criterion::Criterion;

const MODEL: &[u8] = include_bytes!("../models/consortium.mcy");
const PROCESSES: usize = 100;

fn stages(criterion: &mut Criterion) {
    let load = || Program::load("consortium.mcy", MODEL, &Overrides::default()).expect("the model is well formed");
    let program = Arc::new(load());
    let blaster = || Blaster::new(&Slice::whole(&program, false));
    let abstraction = Abstraction { domains: vec![Sizing::Values(3)].into(), erase_numbers: false, copies: 1 };
    let relations = || {
        let blocks = blaster().blocks(&abstraction, World::Whole, PROCESSES as u64);
        blocks
            .kinds(PROCESSES)
            .into_iter()
            .map(|kind| blocks.relation(kind, Extension::exactly(PROCESSES)))
            .collect::<Vec<_>>()
    };

    criterion.bench_function("parse", |b| b.iter(load));
    criterion.bench_function("regions", |b| b.iter(|| regions(&program)));
    criterion.bench_function("relations, n = 100", |b| b.iter(relations));
    criterion.bench_function("image, n = 100", |b| {
        let mut fixpoint = Fixpoint::exact(&blaster(), &abstraction, PROCESSES as u64);
        let (reached, relations) = (fixpoint.finish().clone(), relations());
        let quantified = fixpoint.blocks.all_but_next(PROCESSES);
        b.iter(|| {
            relations.iter().map(|relation| fixpoint.blocks.image(&reached, relation, &quantified)).collect::<Vec<_>>()
        });
    });
    for kept in [2, 3] {
        criterion.bench_function(&format!("views, k = {kept}"), |b| {
            b.iter(|| Fixpoint::views(&blaster(), &abstraction, kept, 0).finish().size())
        });
    }
    criterion.bench_function("counters, n = 1e9", |b| {
        b.iter(|| {
            Reacher::new(&program, Some(3), 1, true)
                .reach(1_000_000_000, &Job { encoding: Encoding::Counter, ..Job::default() })
        });
    });
    let job = Job { properties: program.model.properties.indices().collect(), ..Job::default() };
    criterion.bench_function("check", |b| b.iter(|| check(&program, &job, &Limits::none())));
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    meter::with_deep_stack(|| stages(&mut criterion));
    criterion.final_summary();
}
