//! A line on the terminal while work lasts more than a second, and while a solver checks what is already proved.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use caloris_report::duration;
use caloris_strategy::{Activity, Confirming, Monitor};
use indicatif::{ProgressBar, ProgressStyle};

const QUIET: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(50);

pub fn shown<T>(monitor: &Monitor, job: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return job();
    }
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // Without a thread to spare, the work goes on unseen.
        _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let (start, mut line) = (Instant::now(), None);
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let confirming = monitor.confirming();
                if line.is_none() && confirming.is_none() && start.elapsed() < QUIET {
                    continue;
                }
                let line = line.get_or_insert_with(|| {
                    let style = ProgressStyle::with_template("{spinner} {wide_msg}");
                    ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
                });
                let doing = monitor.latest().map_or(
                    "analysing".to_owned(),
                    |Activity { method, parameter: (name, value), iteration, nodes }| {
                        format!("{method} · {name} = {value} · iteration {iteration} · {nodes} nodes")
                    },
                );
                let doing = confirming.map_or(doing, |(proved, Confirming { solver, answered, asked })| {
                    format!("proved: {proved} · {} has checked {answered} of {asked} obligations", solver.name())
                });
                line.set_message(format!("{doing} · {}", duration(start.elapsed())));
                line.tick();
            }
            line.iter().for_each(ProgressBar::finish_and_clear);
        });
        let _running = running;
        job()
    })
}
