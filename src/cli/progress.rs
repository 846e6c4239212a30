//! A line on the terminal while work lasts more than a second, and while a solver checks what is already proved.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use caloris_report::duration;
use caloris_strategy::{Activity, Confirming, Monitor};
use indicatif::{ProgressBar, ProgressStyle};

const QUIET: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(50);

/// When each search was first seen, and with how many states.
#[derive(Default)]
struct Rates(std::collections::BTreeMap<(&'static str, u64), (Instant, usize)>);

impl Rates {
    fn describe(&mut self, activity: Activity, now: Instant) -> String {
        let Activity { method, parameter: (name, value), iteration, nodes, is_explicit } = activity;
        if !is_explicit {
            return format!("{method} · {name} = {value} · iteration {iteration} · {nodes} nodes");
        }
        let first = self.0.entry((method, value)).or_insert((now, nodes));
        // With fewer states it is a search with other bounds.
        if nodes < first.1 {
            *first = (now, nodes);
        }
        let rate = ((nodes - first.1) as u128 * 1000).checked_div((now - first.0).as_millis());
        let rate = rate.map_or(String::new(), |own| format!(" · {own} a second"));
        format!("{method} · {name} = {value} · depth {iteration} · {nodes} states{rate}")
    }
}

pub fn shown<T>(monitor: &Monitor, job: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return job();
    }
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // Without a thread to spare, the work goes on unseen.
        _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let (start, mut line, mut rates) = (Instant::now(), None, Rates::default());
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let confirming = monitor.confirming();
                if line.is_none() && confirming.is_none() && start.elapsed() < QUIET {
                    continue;
                }
                let line = line.get_or_insert_with(|| {
                    let style = ProgressStyle::with_template("{spinner} {wide_msg}");
                    ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
                });
                let doing = monitor.latest().map_or("analysing".to_owned(), |own| rates.describe(own, Instant::now()));
                let broken = monitor.broken();
                let doing =
                    if broken.is_empty() { doing } else { format!("violated: {} · {doing}", broken.join(", ")) };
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_shows_its_states_depth_and_rate() {
        let (mut rates, start) = (Rates::default(), Instant::now());
        let at =
            |nodes| Activity { method: "explicit search", parameter: ("n", 3), iteration: 7, nodes, is_explicit: true };
        assert_eq!(rates.describe(at(100), start), "explicit search · n = 3 · depth 7 · 100 states");
        let later = rates.describe(at(1100), start + Duration::from_secs(2));
        assert_eq!(later, "explicit search · n = 3 · depth 7 · 1100 states · 500 a second");
    }
}
